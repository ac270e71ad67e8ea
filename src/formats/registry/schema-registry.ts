import { messageOf, SourceError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { optionName, retry } from '../../core/util/index.js'
import type { Settings } from '../options.js'
import { Misfit, Rejection } from '../rejection.js'
import type { Decoder, Frame, SchemaId } from './framing.js'
import { jsonSchemaDecoder } from './json-schema.js'
import { RegistryClient } from './registry-client.js'

const MOST_REFERENCES = 100
/** A replica of a registry may lag behind the one that a producer has just written to. These take about three seconds. */
const RETRIES = 6

interface Registered {
  schema: string
  schemaType?: string
  references?: { subject: string; version: number | string }[]
}

/** Why a schema cannot be had. */
class Missing extends Error {}

/** The schemas of a Confluent-style registry, each fetched once. */
export class SchemaRegistry {
  readonly #client: RegistryClient
  readonly #settings: Settings
  /** By id: its decoder, or why there is none. */
  readonly #schemas = new Map<SchemaId, Decoder | string>()
  /** Whether a schema is still missing after all retries. Binary keys can look like any number of ids, and must not each wait. */
  #hasGivenUp = { key: false, value: false }

  constructor(settings: Settings) {
    this.#client = new RegistryClient(settings)
    this.#settings = settings
  }

  fetch(values: Set<SchemaId>, keys: Set<SchemaId>): Promise<void> | undefined {
    // No registry has a schema 0, and a key that is a long integer often seems to name it.
    const isWanted = (id: SchemaId) => id !== 0 && id !== -1 && !this.#schemas.has(id)
    const [valueIds, keyIds] = [values, keys].map((ids) => [...ids].filter(isWanted))
    if (valueIds.length + keyIds.length === 0) return undefined
    return this.#fetchAll(valueIds, 'value').then(() => this.#fetchAll(keyIds, 'key'))
  }

  decode(frame: Frame): unknown {
    const decoder = this.decoderOf(frame)
    try {
      return decoder.decode(frame)
    } catch (error) {
      if (error instanceof Rejection) throw error
      throw new Rejection(`it does not fit its ${decoder.format} schema: ${printable(messageOf(error))}`)
    }
  }

  decoderOf({ id }: Frame): Decoder {
    if (id === 0) throw new Misfit('its schema id is 0, which no registry has')
    const decoder = this.#schemas.get(id) ?? 'has not been fetched'
    if (typeof decoder !== 'string') return decoder
    const problem = `its schema ${id} ${decoder}`
    if (this.#settings.onBadSetup === 'skip') throw new Rejection(problem)
    const advice = `To take such records for bad ones and go on, set ${optionName('onBadSetup', 'skip')}`
    throw new SourceError('SCHEMA_MISSING', `${problem} (${this.#client.name}). ${advice}`)
  }

  async #fetchAll(ids: SchemaId[], side: 'key' | 'value'): Promise<void> {
    const shouldRetry = (error: unknown, failures: number) =>
      error instanceof Missing && failures < RETRIES && !this.#hasGivenUp[side]
    for (const id of ids) {
      try {
        const schemas = await retry(async () => this.#withReferences(await this.#schemaOf(id), new Set()), {
          shouldRetry,
        })
        this.#schemas.set(id, await this.#decoderFor(schemas))
      } catch (error) {
        if (!(error instanceof Missing)) throw error
        this.#hasGivenUp[side] = true
        this.#schemas.set(id, error.message)
      }
    }
    // Values are many and their schemas few, so each block's may wait once.
    this.#hasGivenUp.value = false
  }

  async #decoderFor(schemas: Registered[]): Promise<Decoder | string> {
    const type = schemas.at(-1)?.schemaType ?? 'AVRO'
    const texts = schemas.map(({ schema }) => schema)
    const loaders: Record<string, () => Promise<(texts: string[], maxDepth: number) => Decoder>> = {
      AVRO: async () => (await import('../avro/avro.js')).avroDecoder,
      JSON: async () => jsonSchemaDecoder,
      PROTOBUF: async () => (await import('./protobuf.js')).protobufDecoder,
    }
    if (!Object.hasOwn(loaders, type)) return `is ${printable(String(type), 20)}, not Avro, JSON Schema or Protobuf`
    const make = await loaders[type]()
    try {
      return make(texts, this.#settings.maxJsonDepth)
    } catch (error) {
      return `is not valid: ${printable(messageOf(error))}`
    }
  }

  #schemaOf(id: SchemaId): Promise<Registered> {
    if (typeof id === 'number') return this.#get(`schemas/ids/${id}`, 'is not in the registry')
    const [kind, name] = id.split(' ')
    return kind === 'guid' ? this.#get(`schemas/guids/${name}`, 'is not in the registry') : this.#ofGlobalId(name)
  }

  /** Only Apicurio's own interface knows these ids. It lies beside the one that is like Confluent's. */
  async #ofGlobalId(id: string): Promise<Registered> {
    const [, apis] = /^(.*\/apis)\/ccompat\/v\d+$/.exec(this.#client.url) ?? []
    if (!apis) throw new Missing(`is one of Apicurio's, whose URL must end in /apis/ccompat/v6 or the like`)
    const url = `${apis}/registry/v2/ids/globalIds/${id}`
    const schema = await this.#client.get(url)
    if (schema === undefined) throw new Missing('is not in the registry')
    if (!/^\s*[{["]/.test(schema)) throw new Missing("is Protobuf, which is read only in Confluent's framing")
    const listed = parsed(await this.#client.get(`${url}/references`))
    const references = Array.isArray(listed) ? listed : []
    return { schema, references: references.map(({ artifactId, version }) => ({ subject: artifactId, version })) }
  }

  /** The schema, after those that it refers to. */
  async #withReferences(registered: Registered, seen: Set<string>): Promise<Registered[]> {
    const all: Registered[] = []
    for (const { subject, version } of registered.references ?? []) {
      const path = `subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`
      if (seen.has(path) || seen.add(path).size > MOST_REFERENCES) continue
      const referred = await this.#get(path, `refers to ${printable(String(subject))}, which is not in the registry`)
      all.push(...(await this.#withReferences(referred, seen)))
    }
    return [...all, registered]
  }

  async #get(path: string, ifMissing: string): Promise<Registered> {
    const text = await this.#client.get(`${this.#client.url}/${path}`)
    if (text === undefined) throw new Missing(ifMissing)
    const answer = parsed(text) as Partial<Registered> | undefined
    if (typeof answer?.schema !== 'string') throw this.#client.refusal(200)
    return answer as Registered
  }
}

function parsed(text = ''): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
