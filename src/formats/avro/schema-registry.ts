import type { Schema } from 'avsc'
import { messageOf, SourceError, UnavailableError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { Rejection } from '../rejection.js'
import type { AvroDecoder } from './avro.js'

const HEADER_BYTES = 5
const TIMEOUT = 10_000
const MOST_REFERENCES = 100

interface Registered {
  schema: string
  schemaType?: string
  references?: { subject: string; version: number }[]
}

/** The schema id in a message of Confluent's wire format, or -1. */
export function schemaIdAt(bytes: Uint8Array, start: number, end: number): number {
  if (start < 0 || end - start < HEADER_BYTES || bytes[start] !== 0 || bytes[start + 1] >= 128) return -1
  return (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4]
}

/** The Avro schemas of a Confluent-style registry, each fetched once. */
export class SchemaRegistry {
  readonly #url: string
  readonly #headers: Record<string, string> = { accept: 'application/vnd.schemaregistry.v1+json, application/json' }
  readonly #maxDepth: number
  /** By id: its decoder, or why messages with it cannot be read. */
  readonly #schemas = new Map<number, AvroDecoder | string>()

  constructor(url: string, maxDepth: number) {
    const { origin, pathname, username, password } = new URL(url)
    this.#url = origin + pathname.replace(/\/$/, '')
    this.#maxDepth = maxDepth
    if (!username) return
    const credentials = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`
    this.#headers.authorization = `Basic ${Buffer.from(credentials).toString('base64')}`
  }

  fetch(ids: number[]): Promise<void> | undefined {
    const unknown = ids.filter((id) => !this.#schemas.has(id))
    return unknown.length > 0 ? this.#fetchAll(unknown) : undefined
  }

  decode(message: Buffer): unknown {
    const id = schemaIdAt(message, 0, message.length)
    const decoder = this.#schemas.get(id) ?? 'has not been fetched'
    if (typeof decoder === 'string') throw new Rejection(`its schema ${id} ${decoder}`)
    return decoder(message.subarray(HEADER_BYTES))
  }

  async #fetchAll(ids: number[]): Promise<void> {
    const { avroDecoder } = await import('./avro.js')
    for (const id of ids) {
      const registered = await this.#get(`schemas/ids/${id}`)
      const kind = registered?.schemaType ?? 'AVRO'
      if (!registered || kind !== 'AVRO') {
        this.#schemas.set(id, registered ? `is ${printable(kind, 20)}, not Avro` : 'is not in the registry')
        continue
      }
      const texts = await this.#withReferences(registered, new Set())
      try {
        this.#schemas.set(
          id,
          avroDecoder(
            texts.map((text): Schema => JSON.parse(text)),
            this.#maxDepth,
          ),
        )
      } catch (error) {
        this.#schemas.set(id, `is not valid: ${printable(messageOf(error))}`)
      }
    }
  }

  /** The schema, after those that it refers to. */
  async #withReferences({ schema, references }: Registered, seen: Set<string>): Promise<string[]> {
    const texts: string[] = []
    for (const { subject, version } of references ?? []) {
      const path = `subjects/${encodeURIComponent(subject)}/versions/${Number(version)}`
      if (seen.has(path) || seen.add(path).size > MOST_REFERENCES) continue
      const referred = await this.#get(path)
      if (referred) texts.push(...(await this.#withReferences(referred, seen)))
    }
    return [...texts, schema]
  }

  async #get(path: string): Promise<Registered | undefined> {
    const name = `the schema registry at ${this.#url}`
    const unavailable = (cause: string) =>
      new UnavailableError('REGISTRY_UNAVAILABLE', `Cannot reach ${name}: ${cause}`)
    const request = { headers: this.#headers, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT) } as const
    const [status, text] = await fetch(`${this.#url}/${path}`, request)
      .then(async (response) => [response.status, await response.text()] as const)
      .catch((error) => Promise.reject(unavailable(messageOf(error.cause ?? error) || 'the connection failed')))
    if (status >= 500 || status === 429 || status === 408) throw unavailable(`it answers with status ${status}`)
    const answer = parseAnswer(text)
    if (status === 200 && typeof answer?.schema === 'string') return answer as Registered
    // Any server can answer 404. Only a registry says which thing it lacks.
    if (status === 404 && Number(answer?.error_code) > 40_400) return undefined
    const advice = status === 401 || status === 403 ? 'check the user and password in its URL' : 'check its URL'
    throw new SourceError('REGISTRY_REFUSED', `Status ${status} and no schema came from ${name}: ${advice}`)
  }
}

function parseAnswer(text: string): Partial<Registered & { error_code: number }> | undefined {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}
