package org.apache.spark.tidegraph

import java.io.EOFException

import scala.collection.concurrent.TrieMap
import scala.collection.mutable
import scala.concurrent.{Await, ExecutionContext}
import scala.concurrent.duration._
import scala.util.Try

import org.apache.spark._
import org.apache.spark.broadcast.Broadcast
import org.apache.spark.rpc.{RpcCallContext, RpcEndpoint, RpcEndpointRef, RpcEnv}

/** Turns the Node driver's commands into Spark's stages and jobs, and answers what executors ask. */
final class Session(sc: SparkContext, wire: Wire) extends RpcEndpoint {
  override val rpcEnv: RpcEnv = sc.env.rpcEnv

  private val lastStages = mutable.Map.empty[Int, StageRDD]
  private val shuffles = mutable.Map.empty[Int, StageRDD.Shuffle]
  private val jobs = TrieMap.empty[Int, FutureAction[Unit]]
  private val broadcasts = TrieMap.empty[Int, Broadcast[Array[Array[Byte]]]]
  private val executors = TrieMap.empty[String, RpcEndpointRef]
  private val library = new Library
  private val reports = new Reports((stage, task, report) => done(stage, task, Seq(report)))

  def serve(): Unit = {
    sc.register(reports)
    rpcEnv.setupEndpoint(Session.Name, this)
    val isElastic = sc.getConf.getBoolean("spark.dynamicAllocation.enabled", false)
    wire.send(Message.of("ready", "application" -> sc.applicationId, "isElastic" -> isElastic)())
    try while (true) obey(wire.read())
    catch { case _: EOFException => }
  }

  private def obey(command: Message): Unit = {
    val key = command.int("key")
    command.kind match {
      case "modules" => library.add(sc.broadcast(command.blocks.toArray))
      case "classes" => command.blocks.foreach(library.add)
      case "broadcast" => broadcasts(key) = sc.broadcast(command.blocks.toArray)
      case "stage" => define(key, command)
      case "run" => run(key, command.text("name"))
      case "cancel" => jobs.get(key).foreach(_.cancel())
      case "dropBlocks" => sc.unpersistRDD(key, blocking = false)
      case "dropShuffle" =>
        for (shuffle <- shuffles.remove(key); cleaner <- sc.cleaner) cleaner.doCleanupShuffle(shuffle.shuffleId, false)
      case "dropFromWorkers" => dropFromWorkers(key)
      case "file" =>
        Bridge.inBackground {
          val answer = new HadoopFiles(sc.hadoopConfiguration).answer(command)
          wire.send(Message.of("answer", "key" -> key, "answer" -> answer.head)())
        }
    }
  }

  private def define(key: Int, command: Message): Unit = {
    val reads = command.list("reads").map(read => read.asInt -> shuffles(read.asInt)).toMap
    val plan = StagePlan(key, command.blocks.head, command.int("attempts"), command.int("reducers"), reads)
    val tasks = command.list("tasks").map(Message(_)).zipWithIndex.map { case (task, index) =>
      val hosts = task.list("hosts").map(_.asText)
      TaskPlan(index, command.blocks(index + 1), task.int("pin"), task.text("executor"), hosts)
    }
    sc.setCallSite(command.text("name"))
    val stage = new StageRDD(sc, plan, tasks, library, reports).setName(command.text("name"))
    if (plan.reducers > 0) shuffles(key) = stage.shuffle() else lastStages(key) = stage
  }

  /** A job has the key of its last stage. */
  private def run(key: Int, name: String): Unit = {
    val stage = lastStages.remove(key).get
    sc.setCallSite(name)
    val deliver = (task: Int, pieces: Array[Array[Byte]]) => done(key, task, pieces.toSeq)
    val job = sc.submitJob(stage, StageRDD.Gather, stage.partitions.indices, deliver, ())
    jobs(key) = job
    job.onComplete { result =>
      jobs.remove(key)
      wire.send(Message.of("ended", "key" -> key, "reason" -> result.failed.map(_.getMessage).getOrElse(null))())
    }(ExecutionContext.parasitic)
  }

  private def done(stage: Int, task: Int, blocks: Seq[Array[Byte]]): Unit =
    wire.send(Message.of("done", "key" -> stage, "task" -> task)(blocks: _*))

  /** Waited for, so that no later task meets what was to be dropped. */
  private def dropFromWorkers(id: Int): Unit = {
    broadcasts.remove(id).foreach(_.unpersist())
    executors.filterInPlace((executor, _) => ExecutorRegistry.locationOf(executor).isDefined)
    for (dropped <- executors.values.toList.map(_.ask[Boolean](id))) Try(Await.ready(dropped, 10.seconds))
  }

  /** Requests are made of Spark's and Scala's own classes, which its RPC threads can load. */
  override def receiveAndReply(call: RpcCallContext): PartialFunction[Any, Unit] = {
    case ("join", id: String, executor: RpcEndpointRef) =>
      executors(id) = executor
      call.reply(true)
    case ("library", from: Int) => call.reply(library.from(from))
    case ("broadcast", id: Int) => call.reply(broadcasts.get(id))
    case ("tell", head: String, blocks: Array[Array[Byte]]) =>
      val message = Message(Message.json.readTree(head), blocks.toVector)
      if (message.kind == "classes") blocks.foreach(library.add)
      wire.send(message)
      call.reply(true)
  }
}

object Session {
  val Name = "tidegraph"
}
