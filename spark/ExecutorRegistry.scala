package org.apache.spark.tidegraph

import scala.collection.concurrent.TrieMap

import org.apache.logging.log4j.Level
import org.apache.logging.log4j.core.{LogEvent, LoggerContext}
import org.apache.logging.log4j.core.appender.AbstractAppender
import org.apache.logging.log4j.core.config.{LoggerConfig, Property}

import org.apache.spark.internal.Logging
import org.apache.spark.scheduler._
import org.apache.spark.scheduler.cluster.StandaloneSchedulerBackend

/** Spark makes this listener itself, as the context starts, so that it misses no executor. */
final class RegistryListener extends SparkListener {
  override def onExecutorAdded(event: SparkListenerExecutorAdded): Unit = ExecutorRegistry.add(event)
  override def onExecutorRemoved(event: SparkListenerExecutorRemoved): Unit = ExecutorRegistry.remove(event)
  override def onApplicationEnd(event: SparkListenerApplicationEnd): Unit = Bridge.exit()
}

/** Tells the driver of executors as they are granted, arrive and go. */
object ExecutorRegistry extends Logging {
  private val hosts = TrieMap.empty[String, String]
  @volatile private var wire: Wire = _

  def reportTo(driver: Wire): Unit = {
    wire = driver
    followGrants()
  }

  /** An executor's name as a preferred location, while it lives. */
  def locationOf(id: String): Option[String] = hosts.get(id).map(ExecutorCacheTaskLocation(_, id).toString)

  def add(event: SparkListenerExecutorAdded): Unit = {
    hosts(event.executorId) = event.executorInfo.executorHost
    tell("arrived", event.executorId, event.executorInfo.totalCores)
  }

  def remove(event: SparkListenerExecutorRemoved): Unit = {
    hosts.remove(event.executorId)
    tell("lost", event.executorId)
  }

  private def tell(change: String, id: String, cores: Int = 0): Unit =
    wire.send(Message.of("executor", "change" -> change, "id" -> id, "cores" -> cores)())

  /**
   * A standalone master grants executors at once, and they take seconds to start. Only the log tells of a grant, and so
   * of the difference between a slow cluster and a full one. Should its words change, the driver merely waits longer.
   */
  private def followGrants(): Unit = {
    val Connected = "Connected to Spark cluster".r.unanchored
    val Granted = """Granted executor ID \S+/(\d+)""".r.unanchored
    val Removed = """Executor \S+/(\d+) removed""".r.unanchored
    val appender = new AbstractAppender("tidegraph", null, null, true, Property.EMPTY_ARRAY) {
      override def append(event: LogEvent): Unit = event.getMessage.getFormattedMessage match {
        case Connected() => tell("accepted", "")
        case Granted(id) => tell("granted", id)
        case Removed(id) => tell("withdrawn", id)
        case _ =>
      }
    }
    appender.start()
    initializeLogIfNecessary(isInterpreter = false, silent = true)
    val name = classOf[StandaloneSchedulerBackend].getName
    val logger = new LoggerConfig(name, Level.INFO, true)
    logger.addAppender(appender, Level.INFO, null)
    val context = LoggerContext.getContext(false)
    context.getConfiguration.addLogger(name, logger)
    context.updateLoggers()
  }
}
