package org.apache.spark.tidegraph

import scala.collection.mutable.ArrayBuffer

import org.apache.spark._
import org.apache.spark.rdd.RDD
import org.apache.spark.util.AccumulatorV2

/** What the tasks of a stage share. One with no reducers gives a job's results. */
final case class StagePlan(key: Int, program: Array[Byte], attempts: Int, reducers: Int, reads: Map[Int, StageRDD.Shuffle])

/** `pin` is the partition whose executor-local state the task uses, or -1. */
final case class TaskPlan(index: Int, order: Array[Byte], pin: Int, executor: String, hosts: Seq[String])
    extends Partition {
  override def hashCode: Int = index
}

/** A stage that Node workers compute. Its records are pieces of their output, under keys that keep them in order. */
final class StageRDD(
    sc: SparkContext,
    plan: StagePlan,
    @transient private val tasks: Seq[TaskPlan],
    library: Library,
    reports: Reports)
    extends RDD[(Long, Array[Byte])](sc, plan.reads.values.toList) {

  override protected def getPartitions: Array[Partition] = tasks.toArray

  override protected def getPreferredLocations(split: Partition): Seq[String] = {
    val task = tasks(split.index)
    ExecutorRegistry.locationOf(task.executor).fold(task.hosts)(Seq(_))
  }

  override def compute(split: Partition, context: TaskContext): Iterator[(Long, Array[Byte])] =
    new TaskRun(plan, split.asInstanceOf[TaskPlan], library.size, reports, context).output()

  /** Sorted by key, a reducer's pieces come in the order of the map tasks, whichever was fetched first. */
  def shuffle(): StageRDD.Shuffle =
    new ShuffleDependency(this, new StageRDD.ByReducer(plan.reducers), keyOrdering = Some(Ordering.Long))
}

object StageRDD {
  type Shuffle = ShuffleDependency[Long, Array[Byte], Array[Byte]]

  def keyOf(reducer: Int, task: Int, piece: Int): Long = reducer.toLong << 43 | task.toLong << 21 | piece

  final class ByReducer(val numPartitions: Int) extends Partitioner {
    override def getPartition(key: Any): Int = (key.asInstanceOf[Long] >> 43).toInt
  }

  /** An object, since Spark would read the bytecode of a closure anew for every job. */
  object Gather extends (Iterator[(Long, Array[Byte])] => Array[Array[Byte]]) with Serializable {
    override def apply(pieces: Iterator[(Long, Array[Byte])]): Array[Array[Byte]] = pieces.map(_._2).toArray
  }
}

/**
 * What every worker needs, in the order in which it became known: broadcasts of module files, and the classes that
 * records name. Only its size travels with a stage, as it is when the stage starts; executors ask for what they lack.
 */
final class Library extends Serializable {
  @transient private val entries = ArrayBuffer.empty[AnyRef]
  @volatile var size = 0

  def add(entry: AnyRef): Unit = synchronized {
    entries += entry
    size = entries.size
  }

  def from(start: Int): Array[AnyRef] = synchronized(entries.drop(start).toArray)
}

/** Carries a map task's report to the driver. Spark merges it only if the task succeeds, and before the job ends. */
final class Reports(@transient private val deliver: (Int, Int, Array[Byte]) => Unit)
    extends AccumulatorV2[(Int, Int, Array[Byte]), Option[(Int, Int, Array[Byte])]] {
  private var report = Option.empty[(Int, Int, Array[Byte])]

  override def value: Option[(Int, Int, Array[Byte])] = report
  override def isZero: Boolean = report.isEmpty
  override def reset(): Unit = report = None
  override def add(value: (Int, Int, Array[Byte])): Unit = report = Some(value)

  override def copy(): Reports = {
    val other = new Reports(deliver)
    other.report = report
    other
  }

  override def merge(other: AccumulatorV2[(Int, Int, Array[Byte]), Option[(Int, Int, Array[Byte])]]): Unit =
    other.value.foreach(deliver.tupled)
}
