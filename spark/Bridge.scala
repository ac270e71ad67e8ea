package org.apache.spark.tidegraph

import java.io.{BufferedReader, IOException, InputStreamReader}
import java.net.{InetAddress, Socket}

import org.apache.spark.{SparkConf, SparkContext}

/** The Spark application that a Node driver starts, and that ends when the driver does. */
object Bridge {

  /** Settings that suit short stages of large binary records. The user's own come first. */
  private val defaults = Seq(
    "spark.log.level" -> "WARN",
    "spark.ui.showConsoleProgress" -> "false",
    // A task without an executor of its own takes the nearest core that is free, and does not wait for a nearer.
    "spark.locality.wait" -> "0",
    // One file a map task, where the default would first write one for each reducer.
    "spark.shuffle.sort.bypassMergeThreshold" -> "0",
    // Every stage is broadcast, and each broadcast allocates a whole block.
    "spark.broadcast.blockSize" -> "512k",
    // A task holds its slice of a parallelized array.
    "spark.rpc.message.maxSize" -> "2047")

  def main(args: Array[String]): Unit = {
    // The secret comes by a pipe, so that it is in no command line, environment or setting.
    val stdin = new BufferedReader(new InputStreamReader(System.in))
    val Array(port, secret) = stdin.readLine().split(' ')
    exitAtEndOf(stdin)
    val socket = new Socket(InetAddress.getByName("127.0.0.1"), port.toInt)
    socket.setTcpNoDelay(true)
    socket.getOutputStream.write(secret.getBytes)
    val wire = new Wire(socket.getInputStream, socket.getOutputStream)
    try {
      ExecutorRegistry.reportTo(wire)
      new Session(new SparkContext(settings(args(0).toInt)), wire).serve()
    } catch {
      case error: Throwable =>
        error.printStackTrace()
        try wire.send(Message.of("broken", "reason" -> error.toString)())
        catch { case _: IOException => }
    } finally exit()
  }

  private def settings(taskAttempts: Int): SparkConf = {
    val conf = new SparkConf()
    for ((name, value) <- defaults) conf.setIfMissing(name, value)
    // A task ends its own job at its last attempt, so this limit is met only by tasks whose executors die.
    conf.setIfMissing("spark.task.maxFailures", (taskAttempts max 16).toString)
    val listeners = conf.getOption("spark.extraListeners").toSeq :+ classOf[RegistryListener].getName
    conf.set("spark.extraListeners", listeners.mkString(","))
    // A task that names an executor has its state there. If that executor is lost, the driver plans the job again.
    conf.set("spark.locality.wait.process", "3650d")
  }

  /** The pipe from the driver closes however the driver ends. */
  def exitAtEndOf(stdin: BufferedReader): Unit = inBackground {
    while (stdin.read() >= 0) {}
    exit()
  }

  /** Spark's shutdown hook gives the executors back. It is not waited for without end. */
  def exit(): Unit = {
    inBackground {
      Thread.sleep(10000)
      Runtime.getRuntime.halt(1)
    }
    inBackground(System.exit(0))
  }

  def inBackground(work: => Unit): Unit = {
    val thread = new Thread(() => work)
    thread.setDaemon(true)
    thread.start()
  }
}
