import { KafkaProducer } from '../../clients/kafka/index.js'
import { parseKafkaUrl } from '../../clients/kafka/settings.js'
import { SourceError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { badArgument, createLogger } from '../../core/util/index.js'
import { edgeOptionsOf } from '../input-flags.js'
import { blocksOf } from '../read-source.js'
import { parseSource } from '../sources.js'
import type { SendFlags } from './command.js'
import { MessageMaker } from './message-maker.js'

const RECORDS_AT_ONCE = 50_000
const BAD_RECORDS_SHOWN = 10

export async function sendFile(file: string, url: string, flags: SendFlags): Promise<void> {
  const { brokers, topics } = parseKafkaUrl(url)
  if (topics.length > 1) throw badArgument('send feeds one topic at a time')
  const { kind, standalone } = parseSource(file)
  if (kind !== 'file' && kind !== 'folder') {
    throw badArgument(`send reads a file, a folder or -, not "${printable(file)}"`)
  }
  const logger = createLogger()
  const options = edgeOptionsOf(flags)
  const source = standalone(flags.raw ? undefined : options)
  const counts = { sent: 0, skipped: 0 }
  const maker = new MessageMaker(options, logger, flags.raw === true, (place, cause) => {
    if (++counts.skipped <= BAD_RECORDS_SHOWN) logger.warn(`Skipped ${printable(place)}: ${cause}`)
  })

  // Opened only when there is something to send, so that a wrong file creates no topic.
  let producer: KafkaProducer | undefined
  const whenIdle = async () => {
    await producer?.flush()
    return !source.finite && source.isCaughtUp()
  }
  try {
    for await (const block of blocksOf(source, logger, RECORDS_AT_ONCE, whenIdle)) {
      const messages = maker.messagesOf(block)
      if (messages.length === 0) continue
      producer ??= await KafkaProducer.open({ brokers, topic: topics[0], partitions: flags.partitions ?? 1 })
      await producer.send(messages)
      counts.sent += messages.length
    }
  } catch (error) {
    await producer?.close().catch(() => {})
    if (counts.sent > 0) logger.warn(`Up to ${counts.sent} records were sent before this failure`)
    throw error
  }
  await producer?.close()
  if (counts.sent === 0 && counts.skipped > 0) {
    throw new SourceError(
      'NO_USABLE_RECORD',
      `None of the ${counts.skipped} records could be used, so nothing was sent`,
    )
  }
  const skipped = counts.skipped > 0 ? `, and skipped ${counts.skipped} that were bad` : ''
  console.log(`Sent ${counts.sent} records to ${topics[0]}${skipped}`)
}
