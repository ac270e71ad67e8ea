package org.apache.spark.tidegraph

import java.io.{BufferedReader, IOException, InputStreamReader}
import java.nio.charset.StandardCharsets.UTF_8
import java.nio.file.{Files, Paths}

import scala.util.{Try, Using}
import scala.util.control.NonFatal

import org.apache.hadoop.conf.Configuration
import org.apache.hadoop.fs.{FileStatus, FileSystem, FSDataInputStream, Path}

import org.apache.spark.SparkConf
import org.apache.spark.deploy.SparkHadoopUtil

/** Files that are named by a URL. A failure is part of the answer, for Node to explain. */
final class HadoopFiles(settings: => Configuration) {
  private var reading = Option.empty[(Path, FSDataInputStream)]

  def answer(request: Message): Message =
    try {
      val path = new Path(request.text("path"))
      val fs = path.getFileSystem(settings)
      def value(result: Any) = Message.of("answer", "value" -> result)()
      request.text("action") match {
        case "list" => value(list(fs, path))
        case "read" => Message.of("answer")(read(fs, path, request.long("position"), request.int("length")))
        case "size" => value(if (fs.exists(path)) fs.getFileStatus(path).getLen else null)
        case "names" => value(if (fs.exists(path)) fs.listStatus(path).map(_.getPath.getName) else null)
        case "entries" =>
          value(if (fs.exists(path)) entries(fs, path, "") else null)
        case "create" => value(Using.resource(fs.create(path))(_ => true))
        case "upload" => value(Using.resource(fs.create(path))(Files.copy(Paths.get(request.text("from")), _)))
        case "rename" =>
          if (fs.rename(new Path(request.text("from")), path)) value(true) else throw new IOException("Not renamed")
        case "remove" => value(fs.delete(path, true))
        case "removeIfEmpty" => value(Try(fs.delete(path, false)).getOrElse(false))
      }
    } catch { case NonFatal(error) => Message.of("answer", "error" -> error.toString)() }

  def close(): Unit = {
    reading.foreach(_._2.close())
    reading = None
  }

  /** The stream stays open, since to an object store each new one is a new request. */
  private def read(fs: FileSystem, path: Path, position: Long, length: Int): Array[Byte] = {
    if (!reading.exists(_._1 == path)) {
      close()
      reading = Some(path -> fs.open(path))
    }
    val stream = reading.get._2
    if (stream.getPos != position) stream.seek(position)
    stream.readNBytes(length)
  }

  /** As on the driver's own disk: in name order, and without the `_x` and `.x` of folders and globs. */
  private def list(fs: FileSystem, pattern: Path): Any = {
    def visible(entries: Array[FileStatus]) =
      entries.filterNot(entry => "_.".contains(entry.getPath.getName.head)).sortBy(_.getPath.toString)
    def files(entry: FileStatus): Seq[FileStatus] =
      if (entry.isDirectory) visible(fs.listStatus(entry.getPath)).toSeq.flatMap(files) else Seq(entry)
    val matches = Option(fs.globStatus(pattern)).getOrElse(Array.empty[FileStatus])
    val isExact = matches.length == 1 && matches.head.getPath.getName == pattern.getName
    if (matches.isEmpty) null
    else (if (isExact) matches else visible(matches)).toSeq.flatMap(files).distinct.map(describe(fs, _))
  }

  /** The files in a folder and in its partitions, such as `dt=2024-01-31`, each named by its path within the folder. */
  private def entries(fs: FileSystem, folder: Path, prefix: String): Seq[Map[String, Any]] =
    fs.listStatus(folder).toSeq.flatMap { entry =>
      val name = entry.getPath.getName
      if (entry.isFile) Seq(describe(fs, entry) + ("name" -> (prefix + name)))
      else if (name.matches("[^.=][^=]*=.*")) entries(fs, entry.getPath, prefix + name + "/")
      else Seq.empty[Map[String, Any]]
    }

  /** A file system without blocks says that they are on `localhost`. */
  private def describe(fs: FileSystem, file: FileStatus): Map[String, Any] = {
    val blocks = fs.getFileBlockLocations(file, 0, file.getLen).map { block =>
      Map("start" -> block.getOffset, "hosts" -> block.getHosts.filter(_ != "localhost"))
    }
    val path = file.getPath
    Map("path" -> path.toString, "name" -> path.getName, "size" -> file.getLen, "blocks" -> blocks) +
      ("modified" -> file.getModificationTime)
  }
}

/** Answers the request on standard input in a process of its own, for a driver that cannot wait for a promise. */
object HadoopFiles {
  def main(args: Array[String]): Unit = {
    val settings = SparkHadoopUtil.get.newConfiguration(new SparkConf())
    val stdin = new BufferedReader(new InputStreamReader(System.in, UTF_8))
    val request = Message(Message.json.readTree(stdin.readLine()))
    Bridge.exitAtEndOf(stdin)
    Files.write(Paths.get(args(0)), Message.json.writeValueAsBytes(new HadoopFiles(settings).answer(request).head))
    System.exit(0)
  }
}
