import { expect, test } from 'vitest'
import { faultsIn } from '../../scripts/api/rules.js'

const REPORT = `
// @public
abstract class Base<T> {
    // (undocumented)
    count(): number;
    fold(zero: T): T;
    // (undocumented)
    fold(): T;
    save(options?: SaveOptions): void;
}

// @public (undocumented)
const LEVELS: readonly ["Session"];

// @public (undocumented)
export type Level = (typeof LEVELS)[number];

// @public (undocumented)
export function open(): Session;

// @public
interface SaveOptions {
    // (undocumented)
    unreached(): Unreached;
}

// @public (undocumented)
class Session {
    // (undocumented)
    readonly name: string;
}

declare namespace sql {
    export {
        Session
    }
}

// @public
export class Table<T> extends Base<T> {
    // (undocumented)
    constructor();
}

// @public
type Unreached = string;
`

test('a call without a comment and a type that cannot be imported are faults, in a hidden base class too', () => {
  expect(faultsIn(REPORT)).toEqual([
    'Base mentions SaveOptions, which is not exported',
    'Base.count has no doc comment',
    'Session has no doc comment',
    'open has no doc comment',
  ])
})
