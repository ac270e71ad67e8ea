import type { Observable } from 'rxjs'
import type { BatchSummary, CheckpointOptions } from '../checkpoint/index.js'
import type { KafkaOptions } from '../clients/kafka/index.js'
import type { KafkaRecord } from '../clients/kafka/message-block.js'
import { messageOf, UsageError } from '../core/errors.js'
import { Context, type Element } from '../core/index.js'
import { withoutSecrets } from '../core/text.js'
import {
  createLogger,
  type Duration,
  demand,
  knownOptions,
  setLongTimeout,
  toMilliseconds,
} from '../core/util/index.js'
import type { Block, TextOptions } from '../formats/index.js'
import { localBackend } from './backend.js'
import { clusterBackend } from './cluster/cluster-backend.js'
import { textSourceOn } from './cluster/file-split-source.js'
import { type Streams, type Transform, transformStreams, unionOfStreams } from './combined-streams.js'
import { DStream } from './dstream.js'
import { DEAD_LETTERS } from './engine/batch-runner.js'
import type { Outline } from './engine/holdings.js'
import { Job } from './engine/job.js'
import { stopOnSignals } from './engine/signals.js'
import { Topology } from './engine/topology.js'
import type { JobStatus } from './job-status.js'
import { asJson, asText, type KafkaJsonRecord, type KafkaTextRecord } from './operators/block-reader.js'
import { type QueueItem, type QueueOptions, queueOperator } from './operators/queue-operator.js'
import { sourceOperator } from './operators/record-operators.js'
import { FOLDER_OPTIONS, KAFKA_OPTIONS, RECEIVER_OPTIONS, STREAMING_OPTIONS, TEXT_OPTIONS } from './option-kinds.js'
import { Subject } from './rx.js'
import { checkpointOptions, type Settings, type StreamingOptions, settingsFrom } from './settings.js'
import type { FolderOptions } from './sources/folder-source.js'
import { type Receivable, type ReceiverOptions, ReceiverSource } from './sources/receiver-source.js'
import { SocketSource } from './sources/socket-source.js'
import type { JobSource } from './sources/source.js'

type CreateContext = () => StreamingContext | Promise<StreamingContext>

/**
 * A streaming job. Declare streams and outputs, then `start` it. It runs once.
 * @example
 * ```ts
 * import { StreamingContext } from 'tidegraph'
 *
 * const ssc = new StreamingContext({ batchInterval: '100ms', untilIdle: true })
 * ssc
 *   .queueStream([[{ src: 'ada', dst: 'bo' }]])
 *   .toGraph()
 *   .foreachBatch(async (graph) => console.log(await graph.componentOf('bo')))
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export class StreamingContext {
  static readonly #active = new Set<StreamingContext>()

  /** Runs the batches' RDDs, and makes static ones. */
  readonly context: Context
  /** Each committed batch. It completes when the job stops, for whatever reason. */
  readonly batches$: Observable<BatchSummary>
  readonly #settings: Settings
  readonly #topology: Topology
  readonly #ownsContext: boolean
  readonly #batches = new Subject<BatchSummary>()
  #job: Job | undefined
  #termination: Promise<void> | undefined
  #isOver = false
  #queues = 0
  /** How many calls, such as `awaitTermination`, are waiting and would pass the job's error on to the program. */
  #listeners = 0

  constructor(options?: StreamingOptions)
  /** As in Spark: a `Context`, which is left running when the job stops, and the batch interval. */
  constructor(context: Context, batchInterval?: Duration, options?: StreamingOptions)
  constructor(first: StreamingOptions | Context = {}, batchInterval?: Duration, more: StreamingOptions = {}) {
    const given = first instanceof Context ? { ...more, context: first } : first
    const options = knownOptions(
      batchInterval === undefined ? given : { ...given, batchInterval },
      'StreamingContext',
      STREAMING_OPTIONS,
    )
    const { master, sparkConf, workerSetup } = options
    const logger = options.logger ?? createLogger()
    this.#settings = settingsFrom(options, logger)
    this.#ownsContext = !options.context
    this.context = options.context ?? new Context({ master, sparkConf, workerSetup, logger })
    const backend = (this.context.isCluster ? clusterBackend : localBackend)(this.context)
    this.#topology = new Topology(this.context, backend, this.#settings.interval, logger)
    this.batches$ = this.#batches.asObservable()
    const { deadLetter } = this.#settings
    if (deadLetter) this.#topology.addSink(deadLetter, this.#topology.run.pendingOutput.feed(DEAD_LETTERS))
  }

  /**
   * Spark's way to resume. A checkpoint holds data and never code, so `create` is always called; the context that it
   * returns is given the checkpoint.
   */
  static async getOrCreate(checkpoint: string | CheckpointOptions, create: CreateContext): Promise<StreamingContext> {
    const created = await create()
    created.checkpoint(checkpoint)
    return created
  }

  /** The running context that has this checkpoint, else what `getOrCreate` gives. */
  static async getActiveOrCreate(
    checkpoint: string | CheckpointOptions,
    create: CreateContext,
  ): Promise<StreamingContext> {
    const uri = checkpointOptions(checkpoint)?.uri
    const active = [...StreamingContext.#active].find((other) => other.#settings.checkpoint?.uri === uri)
    return active ?? StreamingContext.getOrCreate(checkpoint, create)
  }

  /** Sets the `checkpoint` option. */
  checkpoint(checkpoint: string | CheckpointOptions): void {
    this.#topology.assertOpen('checkpoint')
    this.#settings.checkpoint = checkpointOptions(checkpoint)
  }

  /** Keeps each batch's RDDs for this long after its time, for `slice` and for queries from outside the job. */
  remember(duration: Duration): void {
    this.#topology.assertOpen('remember')
    this.#topology.run.history.duration = toMilliseconds(duration, 'remember')
  }

  /**
   * The records of Kafka topics, with partitions merged by timestamp. Keys and values are Buffers. With
   * `encoding: 'utf8'` they are strings, and with `'json'` the key is a string and the value is parsed. Both are faster
   * than doing so in a `map`.
   */
  kafkaStream<Value = KafkaJsonRecord['value']>(
    options: KafkaOptions & { encoding: 'json' },
  ): DStream<KafkaJsonRecord<Value>>
  kafkaStream(options: KafkaOptions & { encoding: 'utf8' }): DStream<KafkaTextRecord>
  kafkaStream(options: KafkaOptions): DStream<KafkaRecord>
  kafkaStream(given: KafkaOptions & { encoding?: 'utf8' | 'json' }): DStream<unknown> {
    const { encoding, ...options } = knownOptions(given, 'kafkaStream', KAFKA_OPTIONS)
    demand(
      encoding === undefined || encoding === 'utf8' || encoding === 'json',
      "kafkaStream: encoding must be 'utf8' or 'json', or be left out for Buffers",
    )
    const source = this.#topology.backend.kafkaSource(options)
    return this.#stream('kafkaStream', source, encoding && { utf8: asText, json: asJson }[encoding])
  }

  /** Lines: of each file that a folder holds or comes to hold, or of one file or `'-'`, standard input, to its end. */
  textFileStream(path: string, options: FolderOptions = {}): DStream<string> {
    return this.#stream(
      'textFileStream',
      textSourceOn(this.context, path, knownOptions(options, 'textFileStream', FOLDER_OPTIONS)),
    )
  }

  /** Lines from a TCP server. It reconnects when the connection drops. */
  socketTextStream(host: string, port: number, options: TextOptions = {}): DStream<string> {
    return this.#stream(
      'socketTextStream',
      new SocketSource(host, port, knownOptions(options, 'socketTextStream', TEXT_OPTIONS)),
    )
  }

  /** What a `Receiver` stores, an Observable emits or an async iterable yields. */
  receiverStream<T>(from: Receivable<T>, options?: ReceiverOptions): DStream<T> {
    return this.#stream(
      'receiverStream',
      new ReceiverSource(from, knownOptions(options, 'receiverStream', RECEIVER_OPTIONS)),
    )
  }

  /** Takes an array or RDD off the front of `queue` at each tick. For tests: a checkpoint does not hold the queue. */
  queueStream<T extends Element>(queue: QueueItem<T>[], options: QueueOptions<T> = {}): DStream<T> {
    this.#topology.assertOpen('queueStream')
    return new DStream(this.#topology, queueOperator(`queue ${++this.#queues}`, queue, options))
  }

  /** The records of all these streams, in each batch. */
  union<T>(streams: readonly DStream<T>[]): DStream<T> {
    return unionOfStreams(this.#topology, streams)
  }

  /** Makes each batch's RDD from the RDDs that these streams have in it. The function runs on the driver. */
  transform<Records extends readonly unknown[] | [], U>(
    streams: Streams<Records>,
    fn: Transform<Records, U>,
  ): DStream<U> {
    return transformStreams<Records, U>(this.#topology, streams, fn)
  }

  /** Resolves once the job runs: it owns its checkpoint, has recovered, and has reached its sources and sinks. */
  async start(): Promise<void> {
    if (this.#job || this.#isOver) throw new UsageError('ALREADY_STARTED', 'start: a StreamingContext runs only once')
    const job = new Job(this.#settings, this.#topology, this.#batches)
    this.#job = job
    const running = new Promise<void>((resolve) => {
      this.#termination = this.#run(job, resolve)
    })
    this.#termination?.catch((error) => {
      if (this.#listeners > 0) return
      this.#topology.logger.error(`The job stopped: ${withoutSecrets(messageOf(error))}`)
      if (this.#settings.clock.isRealTime) process.once('exit', this.#failProcess)
    })
    await this.#untilOver(running)
  }

  /** @internal In place of `start`, for the graphs and sinks of a stopped job: carries out its requests to erase ids. */
  async eraseFor(outline: Outline): Promise<void> {
    this.#settings.outline = outline
    await this.start()
    await this.awaitTermination()
  }

  /**
   * Stops reading, commits what was received, and closes everything. With `graceful: false` nothing more is committed
   * than the batch in hand. Inside an output's callback or a graph's `read` it returns at once, since batches wait for those.
   */
  async stop(options: { graceful?: boolean } = {}): Promise<void> {
    const { graceful = true } = knownOptions(options, 'stop', { graceful: 'flag' })
    if (this.#isOver) return
    if (!this.#job) return this.#release()
    this.#job.stop(graceful)
    if (!this.#topology.run.isInsideBatch) await this.#untilOver()
  }

  /** Resolves when the job has been stopped or its sources have ended, and rejects if it failed. */
  async awaitTermination(): Promise<void> {
    await this.#untilOver()
  }

  /** Like `awaitTermination`, but gives false if the job still runs after `timeout`. */
  async awaitTerminationOrTimeout(timeout: Duration): Promise<boolean> {
    let cancel = () => {}
    const expiry = new Promise<false>((resolve) => {
      cancel = setLongTimeout(() => resolve(false), toMilliseconds(timeout, 'timeout'))
    })
    return (await this.#untilOver(expiry).finally(() => cancel())) !== false
  }

  /** What the job is doing now. */
  status(): JobStatus {
    return (
      this.#job?.status() ?? { state: this.#isOver ? 'stopped' : 'starting', batchInterval: this.#settings.interval }
    )
  }

  async #run(job: Job, onRunning: () => void): Promise<void> {
    const stop = (signal: string) => {
      this.#topology.logger.info(`Stopping on ${signal}; a second signal exits at once`)
      job.stop(true)
    }
    const forgetSignals = this.#settings.stopOnSignals ? stopOnSignals(stop) : undefined
    StreamingContext.#active.add(this)
    try {
      await job.run(onRunning)
    } finally {
      StreamingContext.#active.delete(this)
      await this.#release()
      forgetSignals?.()
    }
  }

  async #release(): Promise<void> {
    this.#topology.run.end()
    this.#topology.close()
    if (this.#ownsContext) await this.context.stop()
    this.#isOver = true
    this.#batches.complete()
  }

  async #untilOver(...orElse: Promise<unknown>[]): Promise<unknown> {
    if (!this.#job && !this.#isOver) throw new UsageError('NOT_RUNNING', 'awaitTermination: call start() first')
    process.off('exit', this.#failProcess)
    this.#listeners++
    try {
      return await Promise.race([this.#termination, ...orElse])
    } finally {
      this.#listeners--
    }
  }

  /** A program that never asks how its job ended must not seem to have succeeded. */
  readonly #failProcess = (): void => {
    process.exitCode ||= 1
  }

  #stream<T>(call: string, source: JobSource, adapt?: (block: Block) => Block): DStream<T> {
    this.#topology.assertOpen(call)
    return new DStream(this.#topology, sourceOperator(source, adapt))
  }
}
