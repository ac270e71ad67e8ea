import { createRequire } from 'node:module'
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net'
import { takeBuffer } from '../buffer-pool.js'
import type { KafkaSecurity } from '../settings.js'
import type { BrokerAddress } from './requests.js'

const SIZE_BYTES = 4
/** Above what a broker sends, and below what the first bytes of a TLS alert or an HTTP reply come to as a size. */
const LARGEST_REPLY = 2 ** 28

export interface SocketEvents {
  onConnect(): void
  /** A whole reply, with the size that precedes it. */
  onReply(reply: Buffer): void
  onNonsense(): void
}

export function openSocket(address: BrokerAddress, ssl: KafkaSecurity['ssl'], events: SocketEvents): Socket {
  const { host, port } = address
  const options = { host, port, onread: replyReader(events) }
  const tls: typeof import('node:tls') | undefined = ssl ? createRequire(import.meta.url)('node:tls') : undefined
  const secure = { servername: isIP(host) ? undefined : host, ...(typeof ssl === 'object' && ssl), ...options }
  const socket = tls ? tls.connect(secure, events.onConnect) : connect(options, events.onConnect)
  return socket.setNoDelay().setKeepAlive(true, 60_000)
}

/** Has the system write each reply straight into a buffer of its size, rather than into chunks to be joined. */
function replyReader({ onReply, onNonsense }: SocketEvents): OnReadOpts {
  const header = Buffer.alloc(SIZE_BYTES)
  let target = header
  let filled = 0
  return {
    buffer: () => target.subarray(filled),
    callback(count) {
      filled += count
      if (filled < target.length) return true
      const size = header.readInt32BE()
      if (target === header && size >= SIZE_BYTES && size <= LARGEST_REPLY) {
        target = takeBuffer(SIZE_BYTES + size)
        header.copy(target)
        return true
      }
      const whole = target
      target = header
      filled = 0
      if (whole === header) onNonsense()
      else onReply(whole)
      return true
    },
  }
}
