package org.apache.spark.tidegraph

import java.io._

import scala.jdk.CollectionConverters._

import com.fasterxml.jackson.databind.{JsonNode, ObjectMapper}
import com.fasterxml.jackson.module.scala.DefaultScalaModule

/** A head of JSON that says what is meant, and blocks of bytes that only Node understands. */
final case class Message(head: JsonNode, blocks: IndexedSeq[Array[Byte]] = Vector.empty) {
  def kind: String = text("kind")
  def text(name: String): String = head.path(name).asText
  def int(name: String): Int = head.path(name).asInt
  def long(name: String): Long = head.path(name).asLong
  def flag(name: String): Boolean = head.path(name).asBoolean
  def list(name: String): Vector[JsonNode] = head.path(name).elements.asScala.toVector
}

object Message {
  val json: ObjectMapper = new ObjectMapper().registerModule(DefaultScalaModule)

  def of(kind: String, fields: (String, Any)*)(blocks: Array[Byte]*): Message =
    Message(json.valueToTree[JsonNode](fields.toMap + ("kind" -> kind)), blocks.toVector)
}

/** Messages on a stream: the number of parts, then each part's length and bytes. The first part is the head. */
final class Wire(input: InputStream, output: OutputStream) {
  private val in = new DataInputStream(new BufferedInputStream(input, 1 << 16))
  private val out = new DataOutputStream(new BufferedOutputStream(output, 1 << 16))

  def read(): Message = {
    val parts = Vector.fill(in.readInt()) {
      val part = new Array[Byte](in.readInt())
      in.readFully(part)
      part
    }
    Message(Message.json.readTree(parts.head), parts.tail)
  }

  def send(message: Message): Unit = synchronized {
    out.writeInt(1 + message.blocks.size)
    for (part <- Message.json.writeValueAsBytes(message.head) +: message.blocks) {
      out.writeInt(part.length)
      out.write(part)
    }
    out.flush()
  }
}
