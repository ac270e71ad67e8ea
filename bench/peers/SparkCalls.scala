import com.fasterxml.jackson.databind.ObjectMapper
import com.fasterxml.jackson.module.scala.DefaultScalaModule
import java.util.concurrent.LinkedBlockingQueue
import org.apache.spark.{Partitioner, SparkContext}
import org.apache.spark.graphx.{Edge, Graph}
import org.apache.spark.sql.{DataFrame, SparkSession}
import org.apache.spark.sql.expressions.Window
import org.apache.spark.sql.functions._
import org.apache.spark.streaming.{Seconds, State, StateSpec, StreamingContext, Time}
import scala.collection.mutable.Queue

object ByRemainder extends Partitioner {
  def numPartitions = 3
  def getPartition(key: Any) = key.asInstanceOf[Int] % 3
}

/** Prints Spark's answers for test/core/spark-calls.service.test.js. Arguments: the query of a view, then expressions over it. */
object SparkCalls {
  val json = new ObjectMapper().registerModule(DefaultScalaModule)
  val batches = new LinkedBlockingQueue[Any]

  def rdds(spark: SparkSession): Map[String, Any] = {
    val sc = spark.sparkContext
    val numbers = sc.parallelize((0 until 60).map(n => (n * 37 % 41) / 4.0), 7)
    val pairs = sc.parallelize((0 until 20).map(n => (n * 7 % 20, n)), 3)
    val stats = numbers.stats()
    val wide = sc.parallelize(1 to 100, 30)
    val few = sc.parallelize(Seq((1, "a"), (1, "b"), (2, "c")), 2)
    val graph = Graph(sc.parallelize(Seq((1L, "a"), (2L, "b"))), sc.parallelize(Seq(Edge(1, 2, 0), Edge(2, 3, 0), Edge(3, 1, 0), Edge(3, 4, 0))), "none")
    val kept = graph.filter[Int, Int](g => g.outerJoinVertices(g.outDegrees)((_, _, n) => n.getOrElse(0)), vpred = (_, n) => n > 0)
    Map(
      "stats" -> Seq(stats.count, stats.sum, stats.min, stats.max, stats.sampleVariance, stats.sampleStdev),
      "moments" -> Seq(numbers.mean(), numbers.variance(), numbers.stdev(), numbers.filter(_ < 0).mean()),
      "histogram" -> Seq(numbers.histogram(4), numbers.histogram(7), sc.parallelize(Seq(2.0, 2.0)).histogram(3)),
      "histogram of bounds" -> numbers.histogram(Array(1.0, 2.5, 2.75, 9.0)),
      "trees" -> (Seq(1, 2, 3).map(wide.treeAggregate(1000)(_ + _, _ + _, _)) :+ wide.treeReduce(_ + _, 3)),
      "zipWithUniqueId" -> numbers.zipWithUniqueId().collect(),
      "repartitionAndSortWithinPartitions" -> pairs.repartitionAndSortWithinPartitions(ByRemainder).glom().collect(),
      "filterByRange" -> pairs.filterByRange(4, 9).collect(),
      "sampleByKey" -> few.sampleByKey(false, Map(1 -> 1.0, 2 -> 0.0)).collect(),
      "takeSample" -> Seq(numbers.takeSample(false, 99).sorted, numbers.takeSample(true, 99).length),
      "randomSplit" -> wide.randomSplit(Array(0, 5, 0)).map(_.count()),
      "parts of a split" -> wide.randomSplit(Array(1, 2, 3), 7).flatMap(_.collect()).sorted,
      "samples" -> Seq(wide.takeSample(false, 40, 7).distinct.length, wide.takeSample(false, 9, 7).sameElements(wide.takeSample(false, 9, 7)),
        wide.takeSample(true, 0).length, wide.filter(_ < 0).takeSample(true, 5).length, wide.map((0, _)).sampleByKey(true, Map(0 -> 90.0), 7).distinct().count()),
      "pickRandomVertex" -> Graph.fromEdgeTuples(sc.parallelize(Seq((5L, 5L))), 0).pickRandomVertex(),
      "head" -> Seq(spark.range(3, 9).head(), spark.range(3, 9).head(2), spark.range(0).head(2)),
      "streams" -> streams(sc),
      "countApproxDistinct" -> numbers.countApproxDistinct(0.01),
      "groupWith" -> few.groupWith(pairs.filterByRange(2, 3), few).sortByKey().collect(),
      "runJob" -> sc.runJob(wide, (records: Iterator[Int]) => records.sum, Seq(7, 2)),
      "filter of a graph" -> Seq(kept.vertices.sortByKey().collect(), kept.numEdges),
      "innerZipJoin" -> graph.vertices.innerZipJoin(graph.outDegrees)((_, name, n) => name + n).sortByKey().collect(),
    )
  }

  /** Two batches. Each record is a key, its total so far, and whether the state function got the batch's time. */
  def streams(sc: SparkContext): Seq[Any] = {
    val ssc = new StreamingContext(sc, Seconds(1))
    ssc.checkpoint(sc.getConf.get("spark.local.dir") + "/checkpoint")
    val inputs = Seq(1, 2).map(n => ssc.queueStream(Queue(sc.parallelize(Seq(n), 1), sc.parallelize(Seq(10 * n), 1))))
    val pairs = ssc.transform(Seq(ssc.union(inputs), inputs(1)), (rdds, _) =>
      rdds(0).map(_.asInstanceOf[Int]).cartesian(rdds(1).map(_.asInstanceOf[Int])).map { case (a, b) => (a / b, a + b) })
    val totals = pairs.mapWithState(StateSpec.function((time: Time, key: Int, n: Option[Int], state: State[Int]) => {
      state.update(state.getOption().getOrElse(0) + n.get)
      Option((key, state.get(), time.milliseconds))
    }))
    totals.foreachRDD((rdd, time) => batches.put(rdd.collect().sorted.map { case (key, total, at) => (key, total, at == time.milliseconds) }))
    ssc.start()
    try Seq(batches.take(), batches.take()) finally ssc.stop(stopSparkContext = false)
  }

  def frames(spark: SparkSession): Map[String, DataFrame] = {
    val d = spark.range(0, 12).selectExpr("id", "nullif(id % 3, 2) AS k", "nullif(id * 5 % 7, 3) AS v", "CAST(id % 4 AS string) AS s")
    val (left, right) = (d.select("k"), d.filter("id < 5 AND id % 3 > 0").select("k"))
    val lists = spark.sql("SELECT 1 AS id, array(7, 8) AS a, map(0, 'z') AS m UNION ALL SELECT 2, NULL, map(1, 'y')")
    val byKey = Window.partitionBy("k").orderBy("v", "id")
    Map(
      "range" -> spark.range(10, 0, -4).toDF(),
      "except" -> left.except(right).orderBy("k"),
      "exceptAll" -> left.exceptAll(right).orderBy("k"),
      "intersect" -> left.intersect(right).orderBy("k"),
      "intersectAll" -> left.intersectAll(right).orderBy("k"),
      "describe" -> d.describe("v", "s"),
      "summary" -> d.summary(),
      "withColumns" -> d.withColumns(Map("k" -> col("v"), "w" -> col("k"))).orderBy("id"),
      "sortWithinPartitions" -> d.coalesce(1).sortWithinPartitions(desc("v"), asc("id")),
      "rollup" -> d.rollup("k", "s").count().orderBy("k", "s", "count"),
      "cube" -> d.cube("k", "s").sum("v").orderBy("k", "s", "sum(v)"),
      "sum of all" -> d.groupBy("k").sum().orderBy("k"),
      "mean" -> d.groupBy("k").mean("v", "id").orderBy("k"),
      "min" -> d.groupBy("s").min("v").orderBy("s"),
      "max" -> d.groupBy("s").max().orderBy("s"),
      "null orders" -> d.orderBy(col("k").asc_nulls_last, col("v").desc_nulls_first, col("id")),
      "windows" -> d.orderBy("id").select(col("id"), row_number().over(byKey).as("a"), rank().over(Window.orderBy("v")).as("b"),
        dense_rank().over(Window.orderBy(desc("v"))).as("c"), lag("v", 1, -1).over(byKey).as("d"), lead("v", 2).over(byKey).as("e"),
        sum("v").over(byKey.rowsBetween(-1, Window.unboundedFollowing)).as("f"),
        count("*").over(Window.orderBy("v").rangeBetween(-2, 0)).as("g"), max("v").over().as("h")).orderBy("id"),
      "explode" -> lists.select(col("id"), explode(col("a"))),
      "getItem" -> lists.select(col("a").getItem(1), col("m").getItem(0)),
      "struct" -> d.orderBy("id").select(struct(col("k"), col("v").plus(1), col("s").as("t")).as("all")),
      "countDistinct" -> d.agg(countDistinct("k", "s")),
      "agg of a constant" -> d.agg(lit(1)),
      "self-join" -> d.join(d.filter("id < 3"), d.col("k").equalTo(d.col("k"))).agg(count("*")),
    )
  }

  def main(args: Array[String]): Unit = {
    val spark = SparkSession.builder().appName("SparkCalls").config("spark.sql.session.timeZone", "UTC").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    val rowsOf = (frame: DataFrame) => frame.collect().map(row => json.readTree(row.json))
    val expressions = args.tail.map(text => rowsOf(spark.sql(args.head).selectExpr(s"$text AS answer")))
    val answers = Map("rdds" -> rdds(spark), "frames" -> frames(spark).map { case (name, frame) => name -> rowsOf(frame) }, "expressions" -> expressions)
    spark.stop()
    println(json.writeValueAsString(answers))
  }
}
