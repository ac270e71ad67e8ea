package org.apache.spark.tidegraph

import java.io.IOException

import scala.annotation.tailrec
import scala.collection.mutable

import org.apache.spark.{SparkEnv, SparkException, TaskContext}
import org.apache.spark.deploy.SparkHadoopUtil
import org.apache.spark.storage.{RDDBlockId, StorageLevel}

/** One Spark task. A worker computes it, and asks for its shuffle input, cached partitions and files as it goes. */
final class TaskRun(stage: StagePlan, task: TaskPlan, library: Int, reports: Reports, context: TaskContext) {
  private val env = SparkEnv.get
  private val streams = mutable.Buffer.empty[Iterator[Array[Byte]]]
  private val files = new HadoopFiles(TaskRun.hadoopSettings)
  private var worker: Worker = _
  private var isMidTask = false
  /** What Spark threw while serving the worker. It is thrown again once the worker has given the task up. */
  private var trouble = Option.empty[Throwable]

  context.addTaskCompletionListener[Unit] { _ =>
    release()
    files.close()
  }

  def output(): Iterator[(Long, Array[Byte])] = {
    val first = attempt(context.attemptNumber() + 1)
    val messages = Iterator.unfold(Option(() => first))(_.map { next =>
      val message = next()
      (message, Option.when(message.kind == "output")(() => worker.wire.read()))
    })
    messages.zipWithIndex.flatMap { case (message, piece) =>
      isMidTask = message.kind == "output"
      if (message.kind == "failed") throw new SparkException(message.text("text"))
      val isReport = !isMidTask && stage.reducers > 0
      if (isReport) reports.add((stage.key, task.index, message.blocks.head))
      Option.unless(isReport)(StageRDD.keyOf(message.int("reducer"), task.index, piece) -> message.blocks.head)
    }
  }

  /** The first message of the task's output. */
  @tailrec private def attempt(number: Int): Message = {
    val outcome =
      try converse(number)
      catch {
        case missing: NodeMissing =>
          Message.of("failed", "cause" -> "node", "text" -> missing.getMessage, "isFinal" -> true)()
        case _: IOException if worker != null => Message.of("failed", "cause" -> "death", "text" -> worker.end())()
      }
    if (outcome.kind != "failed") outcome
    else {
      isMidTask = false
      release()
      context.killTaskIfInterrupted()
      trouble.foreach(throw _)
      if (outcome.flag("isFinal") || number >= stage.attempts) failJob(outcome, number)
      // Spark might try a pinned task again on another executor, away from its state.
      if (task.pin < 0) throw new SparkException(s"A Node worker failed: ${outcome.text("text")}")
      attempt(number + 1)
    }
  }

  /** Spark would try again whatever the error, so the driver is told, and cancels the job while the task waits. */
  private def failJob(failure: Message, attempts: Int): Nothing = {
    val place = Seq("key" -> stage.key, "task" -> task.index, "attempts" -> attempts)
    val cause = Seq("cause", "text").map(name => name -> failure.text(name))
    Workers.tellDriver(Message.of("failed", place ++ cause: _*)(failure.blocks: _*))
    for (_ <- 1 to 6000) {
      context.killTaskIfInterrupted()
      Thread.sleep(5)
    }
    throw new SparkException(s"A Node worker failed: ${failure.text("text")}")
  }

  private def release(): Unit = if (worker != null) {
    if (isMidTask) worker.process.destroyForcibly().waitFor()
    Workers.giveBack(worker)
    worker = null
  }

  private def converse(attempt: Int): Message = {
    worker = Workers.take(task.pin, library, context)
    isMidTask = true
    val blocks = task.order +: Workers.unsentClasses(worker)
    worker.wire.send(Message.of("task", "stage" -> stage.key, "attempt" -> attempt)(blocks: _*))
    var request = worker.wire.read()
    while (!TaskRun.Outcomes(request.kind)) {
      val reply =
        try answer(request)
        catch {
          case error: Exception =>
            trouble = trouble.orElse(Some(error))
            Message.of("refused", "reason" -> error.toString)()
        }
      worker.wire.send(reply)
      request = worker.wire.read()
    }
    // The task's own code may have caught the refusal, and gone on without its input.
    if (request.kind != "failed") trouble.foreach(error => throw new SparkException("A task lost its input", error))
    request
  }

  private def answer(request: Message): Message = {
    val (key, partition) = (request.int("key"), request.int("partition"))
    request.kind match {
      case "isCancelled" => Message.of("answer", "value" -> context.isInterrupted())()
      case "program" => Message.of("answer")(stage.program)
      case "broadcast" => Message.of("answer")(Workers.broadcast(key).toSeq.flatten: _*)
      case "classes" =>
        Workers.tellDriver(request)
        Message.of("answer")()
      case "shuffle" =>
        val metrics = context.taskMetrics().createTempShuffleReadMetrics()
        val handle = stage.reads(key).shuffleHandle
        val reader = env.shuffleManager.getReader[Long, Array[Byte]](handle, partition, partition + 1, context, metrics)
        open(reader.read().map(_._2))
      case "cached" =>
        val id = RDDBlockId(key, partition)
        env.blockManager.get[Array[Byte]](id).fold(Message.of("missing")()) { block =>
          open(block.data.asInstanceOf[Iterator[Array[Byte]]], "isLocal" -> env.blockManager.getStatus(id).isDefined)
        }
      case "next" => next(key)
      case "store" => Message.of("answer", "value" -> store(RDDBlockId(key, partition), request.text("level")))()
      case "file" => files.answer(request)
    }
  }

  private def open(pieces: Iterator[Array[Byte]], fields: (String, Any)*): Message = {
    streams += pieces
    next(streams.size - 1, fields)
  }

  private def next(stream: Int, fields: Seq[(String, Any)] = Nil): Message = {
    val pieces = streams(stream)
    val batch = mutable.Buffer.empty[Array[Byte]]
    var bytes = 0
    while (bytes < TaskRun.BatchBytes && pieces.hasNext) {
      batch += pieces.next()
      bytes += batch.last.length
    }
    val hasMore = pieces.hasNext
    if (!hasMore) streams(stream) = Iterator.empty
    Message.of("answer", fields ++ Seq("stream" -> stream, "hasMore" -> hasMore): _*)(batch.toSeq: _*)
  }

  /** The worker sends every piece without waiting, so they are all read, whether or not they are kept. */
  private def store(id: RDDBlockId, level: String): Boolean = {
    val pieces = Iterator.continually(worker.wire.read()).takeWhile(_.kind == "piece").map(_.blocks.head)
    try env.blockManager.putIterator(id, pieces, StorageLevel.fromString(level))
    finally pieces.foreach(_ => ())
  }
}

object TaskRun {
  private val Outcomes = Set("output", "done", "failed")
  private val BatchBytes = 512 * 1024
  private lazy val hadoopSettings = SparkHadoopUtil.get.newConfiguration(SparkEnv.get.conf)
}
