import org.apache.spark.{SparkConf, SparkContext}

/** Counts the words of a text file several times over. Arguments: FILE PARTITIONS RUNS. */
object WordCount {
  def main(args: Array[String]): Unit = {
    val conf = new SparkConf().setAppName("WordCount").set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
    val sc = new SparkContext(conf)
    sc.setLogLevel("ERROR")
    val runs = (1 to args(2).toInt).map { _ =>
      val start = System.nanoTime()
      val counts = sc.textFile(args(0), args(1).toInt).flatMap(_.split(" ")).map((_, 1)).reduceByKey(_ + _)
      val answer = counts.values.aggregate((0L, 0L))((t, n) => (t._1 + 1, t._2 + n), (a, b) => (a._1 + b._1, a._2 + b._2))
      ((System.nanoTime() - start) / 1e6, answer)
    }
    val (distinct, words) = runs.last._2
    sc.stop()
    println(s"""{"times":[${runs.map(_._1).mkString(",")}],"distinct":$distinct,"words":$words}""")
  }
}
