package org.apache.spark.tidegraph

import java.io.IOException
import java.nio.charset.StandardCharsets.UTF_8
import java.nio.file.{Files, Path, Paths}
import java.util.concurrent.TimeUnit.SECONDS

import scala.collection.mutable

import org.apache.logging.log4j.Level

import org.apache.spark.{SparkEnv, TaskContext}
import org.apache.spark.broadcast.Broadcast
import org.apache.spark.rpc.{RpcCallContext, RpcEndpoint, RpcEnv}
import org.apache.spark.util.{RpcUtils, Utils}

/** No attempt could succeed on this executor. */
final class NodeMissing(message: String) extends Exception(message)

/** A Node process. It speaks over two pipes that only it and this executor hold, and ends when they close. */
final class Worker(command: Seq[String]) {
  // The pipes become descriptors 3 and 4, so that what a task prints goes to the executor's log.
  private val shell = Seq("/bin/sh", "-c", """exec "$@" 3<&0 4>&1 </dev/null >&2""", "sh")
  val process: Process = new ProcessBuilder(shell ++ command: _*).redirectError(ProcessBuilder.Redirect.INHERIT).start()
  val wire = new Wire(process.getInputStream, process.getOutputStream)
  val pins = mutable.Set.empty[Int]
  val undropped = mutable.Buffer.empty[Int]
  var classesSent = 0
  var task: Option[TaskContext] = None
  var cancelledAt: Option[Long] = None

  /** Ends it if need be, and says how it ended. */
  def end(): String = {
    if (!process.waitFor(1, SECONDS)) process.destroyForcibly()
    val code = process.waitFor()
    if (code > 128) s"it was ended by signal ${code - 128}" else s"it exited with code $code"
  }
}

/** The Node workers of one executor, and the copy of the program's modules that they run from. */
object Workers extends RpcEndpoint {
  private val env = SparkEnv.get
  override val rpcEnv: RpcEnv = env.rpcEnv
  private val driver = RpcUtils.makeDriverRef(Session.Name, env.conf, rpcEnv)
  private val folder = Utils.createTempDir(Utils.getLocalDir(env.conf), "tidegraph").toPath.toRealPath()
  private val cores = env.conf.getInt("spark.executor.cores", Runtime.getRuntime.availableProcessors)
  private val workers = mutable.ArrayBuffer.empty[Worker]
  private val classes = mutable.Buffer.empty[Array[Byte]]
  private var librarySize = 0

  // At its default level, an executor writes a dozen lines for every task.
  Utils.setLogLevel(Level.toLevel(env.conf.get("spark.log.level")))
  driver.askSync[Boolean](("join", env.executorId, rpcEnv.setupEndpoint(s"${Session.Name}-workers", this)))
  Bridge.inBackground(while (true) { Thread.sleep(50); interruptCancelled() })

  private lazy val node: String = {
    val command = env.conf.get("spark.tidegraph.node", "node")
    val place = s"the executor on ${env.blockManager.blockManagerId.host}"
    val version =
      try new String(new ProcessBuilder(command, "--version").start().getInputStream.readAllBytes(), UTF_8).trim
      catch { case _: IOException => throw new NodeMissing(s"$command was not found by $place") }
    val numbers = """\d+""".r.findAllIn(version).map(_.toInt).toSeq.padTo(2, 0)
    if (numbers(0) * 1000 + numbers(1) < 20019) throw new NodeMissing(s"$command is version $version for $place")
    command
  }

  /** The worker that holds a partition's state, once it is free; or, for a `pin` of -1, any. */
  def take(pin: Int, library: Int, task: TaskContext): Worker = synchronized {
    if (librarySize < library) driver.askSync[Array[AnyRef]](("library", librarySize)).foreach(install)
    var worker = choose(pin)
    while (worker.task.isDefined) {
      wait(50)
      task.killTaskIfInterrupted()
      worker = choose(pin)
    }
    worker.task = Some(task)
    worker
  }

  def giveBack(worker: Worker): Unit = synchronized {
    worker.task = None
    worker.cancelledAt = None
    sendDrops(worker)
    notifyAll()
  }

  def unsentClasses(worker: Worker): Seq[Array[Byte]] = synchronized {
    try classes.drop(worker.classesSent).toSeq
    finally worker.classesSent = classes.size
  }

  def broadcast(id: Int): Option[Array[Array[Byte]]] =
    driver.askSync[Option[Broadcast[Array[Array[Byte]]]]](("broadcast", id)).map(_.value)

  def tellDriver(message: Message): Unit =
    driver.askSync[Boolean](("tell", message.head.toString, message.blocks.toArray))

  override def receiveAndReply(call: RpcCallContext): PartialFunction[Any, Unit] = { case id: Int =>
    synchronized {
      for (worker <- workers) {
        worker.undropped += id
        if (worker.task.isEmpty) sendDrops(worker)
      }
    }
    call.reply(true)
  }

  private def sendDrops(worker: Worker): Unit = if (worker.undropped.nonEmpty) {
    try worker.wire.send(Message.of("drop", "ids" -> worker.undropped.toSeq)())
    catch { case _: IOException => }
    worker.undropped.clear()
  }

  private def choose(pin: Int): Worker = {
    workers.filterInPlace(_.process.isAlive)
    if (pin < 0) workers.find(_.task.isEmpty).getOrElse(start())
    else
      workers.find(_.pins(pin)).getOrElse {
        val hasRoom = workers.size < cores && workers.forall(_.pins.nonEmpty)
        val worker = if (hasRoom) start() else workers.minBy(_.pins.size)
        worker.pins += pin
        worker
      }
  }

  private def start(): Worker = {
    val entry = folder.resolve("modules/worker.mjs").toString
    workers += new Worker(Seq(node, "--max-semi-space-size=32", entry, folder.toString, env.executorId))
    workers.last
  }

  /** A worker is asked to give its task up, and is killed if it does not. One that holds state has longer. */
  private def interruptCancelled(): Unit = synchronized {
    for (worker <- workers if worker.task.exists(_.isInterrupted())) worker.cancelledAt match {
      case None =>
        worker.cancelledAt = Some(System.nanoTime)
        worker.process.toHandle.destroy()
      case Some(since) =>
        val grace = if (worker.pins.isEmpty) 2 else 30
        if (System.nanoTime - since > SECONDS.toNanos(grace)) worker.process.toHandle.destroyForcibly()
    }
  }

  private def install(entry: AnyRef): Unit = {
    entry match {
      case named: Array[Byte] => classes += named
      case modules: Broadcast[_] =>
        for (Array(name, content) <- modules.value.asInstanceOf[Array[Array[Byte]]].grouped(2)) {
          unpack(new String(name, UTF_8), content)
        }
    }
    librarySize += 1
  }

  /** A name is `F` for a file or `L` for a link, and then its path on the driver. */
  private def unpack(name: String, content: Array[Byte]): Unit = {
    def relocated(path: String): Path = Paths.get(folder.toString, "modules", path)
    val path = relocated(name.tail)
    if (!Files.isDirectory(path.getParent)) Files.createDirectories(path.getParent)
    if (name.head == 'F') Files.write(path, content)
    else if (!Files.isSymbolicLink(path)) Files.createSymbolicLink(path, relocated(new String(content, UTF_8)))
  }
}
