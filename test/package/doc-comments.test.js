import { expect, test } from 'vitest'
import { undocumentedIn } from '../../scripts/api/doc-comments.js'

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

test('a public call without a comment is found, in an unexported base class too', () => {
  expect(undocumentedIn(REPORT)).toEqual(['Base.count', 'Session', 'open'])
})
