import type { Broker, Cluster, OutgoingRecord, ProducerIdentity } from '../../clients/kafka/index.js'
import { type Connection, type Destination, isRefusal, TopicWriter } from '../../clients/kafka/index.js'
import { retry } from '../../core/util/index.js'

/** Kafka's ways of saying that this producer was replaced, or that its transaction timed out. */
const LOST = [
  'INVALID_PRODUCER_EPOCH',
  'INVALID_PRODUCER_ID_MAPPING',
  'INVALID_TXN_STATE',
  'OUT_OF_ORDER_SEQUENCE_NUMBER',
  'PRODUCER_FENCED',
  'TRANSACTION_ABORTABLE',
  'TRANSACTION_COORDINATOR_FENCED',
  'UNKNOWN_PRODUCER_ID',
]

export const isTransactionLost = (error: unknown) => isRefusal(error, ...LOST)

/**
 * The metadata that the last committed transaction of `id` left, if any. It is the metadata of a consumer group's offset:
 * Kafka commits that together with the records, and it outlasts the topic's compaction and retention.
 */
export async function readMetadata(cluster: Cluster, id: string, topic: string): Promise<string | undefined> {
  const coordinator = await cluster.coordinatorOf('group', id)
  const { responses } = await coordinator.call(`read the offsets of group ${id}`, ({ broker }) =>
    broker.offsetFetch({ groupId: id, topics: [{ topic, partitions: [{ partition: 0 }] }] }),
  )
  return responses[0]?.partitions[0]?.metadata || undefined
}

interface Session {
  cluster: Cluster
  destination: Destination
  coordinators: { transaction: Connection; group: Connection }
  identity: Required<ProducerIdentity>
}

/** Writes one transaction after another to a topic. After any error it is spent, and its last outcome is unknown. */
export class Transactions {
  readonly writer: TopicWriter
  readonly #session: Session
  readonly #enlisted = new Set<number>()

  /** Fences the earlier producer with this `id`, and waits until its last transaction is committed or aborted. */
  static async takeOver(cluster: Cluster, destination: Destination, id: string, timeout: number) {
    const transaction = await cluster.coordinatorOf('transaction', id)
    const group = await cluster.coordinatorOf('group', id)
    const { producerId, producerEpoch } = await afterPreviousTransaction(() =>
      transaction.call(`start transactions as ${id}`, ({ broker }) =>
        broker.initProducerId({ transactionalId: id, transactionTimeout: timeout }),
      ),
    )
    const identity = { transactionalId: id, producerId, producerEpoch }
    return new Transactions({ cluster, destination, coordinators: { transaction, group }, identity })
  }

  private constructor(session: Session) {
    this.#session = session
    const { cluster, destination, identity } = session
    this.writer = new TopicWriter(cluster, destination, identity, (attempt) =>
      afterPreviousTransaction(() => attempt(0)),
    )
  }

  /** Whether records have gone out that hold up the topic's readers until the transaction ends. */
  get isOpen(): boolean {
    return this.#enlisted.size > 0
  }

  get maxBatchBytes(): number {
    return this.#session.destination.maxBatchBytes
  }

  addToEveryPartition(record: OutgoingRecord): void {
    for (const { partition } of this.#session.destination.partitions) this.writer.add(record, partition)
  }

  async flush(): Promise<void> {
    const { identity, destination } = this.#session
    const fresh = this.writer.waiting.filter((partition) => !this.#enlisted.has(partition))
    if (fresh.length > 0) {
      const topics = [{ topic: destination.partitions[0].topic, partitions: fresh }]
      await this.#tell((broker) => broker.addPartitionsToTxn({ ...identity, topics }))
      for (const partition of fresh) this.#enlisted.add(partition)
    }
    await this.writer.flush()
  }

  async commit(metadata: string): Promise<void> {
    const { identity, destination } = this.#session
    const groupId = identity.transactionalId
    await this.flush()
    await this.#tell((broker) => broker.addOffsetsToTxn({ ...identity, groupId }))
    // The offset means nothing to us. Keeping it near the partition's end keeps lag alarms quiet.
    const offset = { partition: 0, offset: String(this.writer.endOf(0)), metadata }
    const topics = [{ topic: destination.partitions[0].topic, partitions: [offset] }]
    await this.#tell((broker) => broker.txnOffsetCommit({ ...identity, groupId, topics }), 'group')
    await this.#end(true)
  }

  abort(): Promise<void> {
    return this.#end(false)
  }

  async #end(transactionResult: boolean): Promise<void> {
    this.#enlisted.clear()
    await this.#tell((broker) => broker.endTxn({ ...this.#session.identity, transactionResult }))
  }

  async #tell(
    request: (broker: Broker) => Promise<void>,
    type: 'transaction' | 'group' = 'transaction',
  ): Promise<void> {
    const { cluster, coordinators, identity } = this.#session
    // A broker closes a connection that has been idle for ten minutes, and that is no outage.
    if (coordinators[type].isBroken) coordinators[type] = await cluster.coordinatorOf(type, identity.transactionalId)
    const what = `go on with transaction ${identity.transactionalId}`
    await afterPreviousTransaction(() => coordinators[type].call(what, ({ broker }) => request(broker)))
  }
}

/** A commit is answered before its markers are written, and for those few milliseconds the next one is turned away. */
function afterPreviousTransaction<T>(attempt: () => Promise<T>): Promise<T> {
  const shouldRetry = (error: unknown, failures: number) => isRefusal(error, 'CONCURRENT_TRANSACTIONS') && failures < 19
  return retry(attempt, { shouldRetry, delay: (failures) => 1.5 ** failures })
}
