import java.nio.file.{Files, Paths}
import org.apache.spark.sql.{Encoder, Encoders, SparkSession, functions}
import org.apache.spark.sql.expressions.Aggregator

/** The mean of the squares of the values that are not null. */
object MeanSquare extends Aggregator[java.lang.Double, (Double, Long), java.lang.Double] {
  def zero = (0.0, 0L)
  def reduce(total: (Double, Long), value: java.lang.Double) =
    if (value == null) total else (total._1 + value * value, total._2 + 1)
  def merge(a: (Double, Long), b: (Double, Long)) = (a._1 + b._1, a._2 + b._2)
  def finish(total: (Double, Long)): java.lang.Double = if (total._2 == 0) null else total._1 / total._2
  def bufferEncoder: Encoder[(Double, Long)] = Encoders.tuple(Encoders.scalaDouble, Encoders.scalaLong)
  def outputEncoder: Encoder[java.lang.Double] = Encoders.DOUBLE
}

/** Runs the statements of a file, one a line, and prints each one's rows and time. Argument: FILE. */
object SparkSql {
  def main(args: Array[String]): Unit = {
    val spark = SparkSession.builder().appName("SparkSql").config("spark.sql.session.timeZone", "UTC").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    spark.udf.register("initial", (name: String) => if (name == null) "?" else name.take(1) + ".")
    spark.udf.register("mean_square", functions.udaf(MeanSquare, Encoders.DOUBLE))
    val results = Files.readString(Paths.get(args(0))).split("\n").map { statement =>
      val start = System.nanoTime()
      val rows = spark.sql(statement).collect()
      s"""{"ms":${(System.nanoTime() - start) / 1e6},"rows":[${rows.map(_.json).mkString(",")}]}"""
    }
    spark.stop()
    // Bytes, so that the locale has no say.
    System.out.write(s"[${results.mkString(",")}]\n".getBytes("UTF-8"))
    System.out.flush()
  }
}
