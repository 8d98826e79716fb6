import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.SparkSession;

/** Copies one table with the Spark connector. Arguments: source port, target port, keyspace, then KEY=VALUE options for the write, or read:KEY=VALUE for the read. */
public class SparkCopy {
  private static final String FORMAT = "org.apache.spark.sql.cassandra";

  public static void main(String[] args) {
    SparkSession spark = SparkSession.builder()
        .master("local[" + Integer.getInteger("tasks", Runtime.getRuntime().availableProcessors()) + "]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .getOrCreate();
    spark.sparkContext().setLogLevel("ERROR");
    Map<String, String> source = side(args[0], args[2]);
    Map<String, String> target = side(args[1], args[2]);
    for (int position = 3; position < args.length; position++) {
      String[] option = args[position].replaceFirst("^read:", "").split("=");
      (args[position].startsWith("read:") ? source : target).put("spark.cassandra." + option[0], option[1]);
    }
    try {
      spark.read().format(FORMAT).options(source).load()
          .write().format(FORMAT).options(target).mode("append").save();
    } catch (Exception failure) {
      failure.printStackTrace();
      Runtime.getRuntime().halt(1);
    }
    // The rows are written, so Spark is spared its slow shutdown.
    Runtime.getRuntime().halt(0);
  }

  private static Map<String, String> side(String port, String keyspace) {
    return new HashMap<>(Map.of(
        "spark.cassandra.connection.host", "127.0.0.1",
        "spark.cassandra.connection.port", port,
        "keyspace", keyspace,
        "table", "t"));
  }
}
