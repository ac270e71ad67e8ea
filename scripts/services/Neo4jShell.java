import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.neo4j.configuration.GraphDatabaseSettings;
import org.neo4j.dbms.api.DatabaseManagementServiceBuilder;
import org.neo4j.graphdb.GraphDatabaseService;
import org.neo4j.io.ByteUnit;

/** Answers each line of JSON on stdin, which holds a query and its parameters, with a line on stdout. */
public class Neo4jShell {
  @SuppressWarnings("unchecked")
  public static void main(String[] args) throws Exception {
    var database = new DatabaseManagementServiceBuilder(Path.of(args[0]))
        .setConfig(GraphDatabaseSettings.udc_enabled, false)
        .setConfig(GraphDatabaseSettings.pagecache_memory, ByteUnit.parse(args[1]))
        .build()
        .database(GraphDatabaseSettings.DEFAULT_DATABASE_NAME);
    var json = new ObjectMapper();
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = lines.readLine()) != null; ) {
      Map<String, Object> request = json.readValue(line, Map.class);
      var answer = answer(database, (String) request.get("query"), (Map<String, Object>) request.get("parameters"));
      System.out.write(json.writeValueAsBytes(answer));
      System.out.println();
    }
    System.exit(0);
  }

  static Map<String, Object> answer(GraphDatabaseService database, String query, Map<String, Object> parameters) {
    long start = System.nanoTime();
    try {
      var rows = database.executeTransactionally(query, parameters, result -> {
        List<Object> all = new ArrayList<>();
        result.forEachRemaining(row -> all.add(plain(result.columns().stream().map(row::get).toList())));
        return all;
      });
      return Map.of("rows", rows, "ms", (System.nanoTime() - start) / 1e6);
    } catch (RuntimeException error) {
      return Map.of("error", String.valueOf(error.getMessage()));
    }
  }

  /** JSON would lose the difference between 1 and 1.0, and has no NaN. */
  static Object plain(Object value) {
    if (value instanceof Double number && !(Math.abs(number % 1) > 0)) return Map.of("float", number.toString());
    if (value instanceof List<?> list) return list.stream().map(Neo4jShell::plain).toList();
    if (!(value instanceof Map<?, ?> map)) return value;
    var result = new TreeMap<Object, Object>();
    map.forEach((key, item) -> result.put(key, plain(item)));
    return result;
  }
}
