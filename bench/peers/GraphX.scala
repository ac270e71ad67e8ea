import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.graphx._

/**
 * Times GraphX on a cached graph. Arguments: EDGE_LIST TASK..., where a task is components, ranks (six iterations),
 * triangles or distances (hops from vertex 0, by Pregel). Name a task twice to time it warm.
 */
object GraphX {
  def main(args: Array[String]): Unit = {
    val conf = new SparkConf().setAppName("GraphX").set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
    GraphXUtils.registerKryoClasses(conf)
    val sc = new SparkContext(conf)
    sc.setLogLevel("ERROR")
    val graph = GraphLoader.edgeListFile(sc, args(0), numEdgePartitions = 2).cache()
    val vertices = graph.numVertices

    val runs = args.drop(1).map { task =>
      val start = System.nanoTime()
      val describe = run(task, graph)
      val ms = (System.nanoTime() - start) / 1e6
      (task, ms, describe())
    }
    val times = runs.groupBy(_._1).map { case (task, all) => s""""$task":[${all.map(_._2).mkString(",")}]""" }
    val answers = runs.distinctBy(_._1).map(_._3)
    sc.stop()
    println(s"""{"times":{${times.mkString(",")}},"answer":{"vertices":$vertices,${answers.mkString(",")}}}""")
  }

  /** Computes the result, and gives a function that describes it, which is not timed. */
  def run(task: String, graph: Graph[Int, Int]): () => String = task match {
    case "components" =>
      val labels = computed(graph.connectedComponents().vertices)
      () => {
        val sizes = labels.values.countByValue()
        val labelSum = sizes.iterator.map { case (label, size) => label * size }.sum
        s""""components":${sizes.size},"largest":${sizes.values.max},"labelSum":$labelSum"""
      }
    case "ranks" =>
      val ranks = computed(graph.staticPageRank(6).vertices)
      () => {
        val top = ranks.map(_.swap).top(10).map { case (rank, id) => s"[$id,$rank]" }
        s""""top":[${top.mkString(",")}]"""
      }
    case "triangles" =>
      val counts = computed(graph.triangleCount().vertices)
      () => s""""triangles":${counts.values.map(_.toLong).reduce(_ + _) / 3}"""
    case "distances" =>
      val start = graph.mapVertices((id, _) => if (id == 0) 0.0 else Double.PositiveInfinity)
      val reached = start.pregel(Double.PositiveInfinity, activeDirection = EdgeDirection.Out)(
        (_, own, offered) => math.min(own, offered),
        edge => if (edge.srcAttr + 1 < edge.dstAttr) Iterator((edge.dstId, edge.srcAttr + 1)) else Iterator.empty,
        (a, b) => math.min(a, b))
      val distances = computed(reached.vertices).values.filter(_.isFinite)
      () => s""""reached":${distances.count()},"distanceSum":${distances.sum().toLong}"""
  }

  def computed[T](vertices: VertexRDD[T]): VertexRDD[T] = {
    vertices.count()
    vertices
  }
}
