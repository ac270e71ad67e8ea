import java.util.concurrent.{ConcurrentLinkedQueue, CountDownLatch}
import org.apache.kafka.common.serialization.StringDeserializer
import org.apache.spark.SparkConf
import org.apache.spark.streaming.kafka010.{ConsumerStrategies, KafkaUtils, LocationStrategies}
import org.apache.spark.streaming.scheduler.{StreamingListener, StreamingListenerBatchCompleted}
import org.apache.spark.streaming.{Seconds, StreamingContext}
import scala.jdk.CollectionConverters._

/** Counts a topic's values over a minute, every second. Spark is charged only for the time in which a batch runs. */
object WindowedCount {
  def main(args: Array[String]): Unit = {
    val Array(broker, topic, records, warmUp, checkpoint) = args
    val conf = new SparkConf()
      .setAppName("WindowedCount")
      .set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
      .set("spark.streaming.kafka.maxRatePerPartition", "500000")
    val ssc = new StreamingContext(conf, Seconds(1))
    ssc.sparkContext.setLogLevel("ERROR")
    ssc.checkpoint(checkpoint)

    val settings = Map[String, Object](
      "bootstrap.servers" -> broker,
      "key.deserializer" -> classOf[StringDeserializer],
      "value.deserializer" -> classOf[StringDeserializer],
      "group.id" -> java.util.UUID.randomUUID.toString,
      "auto.offset.reset" -> "earliest",
      "enable.auto.commit" -> "false",
      "max.poll.records" -> "10000")
    @volatile var squares = 0L
    KafkaUtils
      .createDirectStream(ssc, LocationStrategies.PreferConsistent, ConsumerStrategies.Subscribe[String, String](Seq(topic), settings))
      .map(record => (record.value, 1L))
      .reduceByKeyAndWindow(_ + _, _ - _, Seconds(60), Seconds(1), 2)
      .foreachRDD(counts => squares = counts.collect().map { case (_, count) => count * count }.sum)

    val timed = new ConcurrentLinkedQueue[(Long, Long)]
    val finished = new CountDownLatch(1)
    ssc.addStreamingListener(new StreamingListener {
      private var read = 0L
      override def onBatchCompleted(event: StreamingListenerBatchCompleted): Unit = {
        val batch = event.batchInfo
        if (read >= warmUp.toLong && batch.numRecords > 0) timed.add((batch.numRecords, batch.processingDelay.get))
        read += batch.numRecords
        if (read >= records.toLong) finished.countDown()
      }
    })
    ssc.start()
    while (finished.getCount > 0 && !ssc.awaitTerminationOrTimeout(50)) {}
    val (counted, ms) = timed.asScala.unzip
    println(s"""{"records":${counted.sum},"ms":${ms.sum},"squares":$squares}""")
    Runtime.getRuntime.halt(0)
  }
}
