import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Arrays;
import javax.management.Attribute;
import javax.management.MBeanServerConnection;
import javax.management.ObjectName;
import javax.management.remote.JMXConnector;
import javax.management.remote.JMXConnectorFactory;
import javax.management.remote.JMXServiceURL;

/**
 * Makes the JMX calls of a few nodetool commands without starting a JVM for each.
 * It reads lines of "NUMBER PORT COMMAND ARGUMENTS", and answers each with "NUMBER ok|failed TEXT".
 */
public class Nodetool {
  public static void main(String[] unused) throws Exception {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      String[] words = line.split(" ");
      new Thread(() -> System.out.println(words[0] + " " + answer(words))).start();
    }
  }

  static String answer(String[] words) {
    String address = "service:jmx:rmi:///jndi/rmi://127.0.0.1:" + words[1] + "/jmxrmi";
    try (JMXConnector connector = JMXConnectorFactory.connect(new JMXServiceURL(address))) {
      return "ok " + run(connector.getMBeanServerConnection(), words[2], Arrays.copyOfRange(words, 3, words.length));
    } catch (Exception failure) {
      return "failed " + failure.toString().replace('\n', ' ');
    }
  }

  static Object run(MBeanServerConnection node, String command, String[] arguments) throws Exception {
    ObjectName storage = new ObjectName("org.apache.cassandra.db:type=StorageService");
    switch (command) {
      case "info":
        return node.getAttribute(storage, "LocalHostId") + " " + node.getAttribute(storage, "CurrentGenerationNumber");
      case "statusbackup":
        return node.getAttribute(storage, "IncrementalBackupsEnabled");
      case "setbackup":
        node.setAttribute(storage, new Attribute("IncrementalBackupsEnabled", Boolean.valueOf(arguments[0])));
        return "";
      case "settombstonefailurethreshold":
        Object earlier = node.getAttribute(storage, "TombstoneFailureThreshold");
        node.setAttribute(storage, new Attribute("TombstoneFailureThreshold", Integer.valueOf(arguments[0])));
        return earlier;
      case "flush":
        Object[] flushed = {arguments[0], Arrays.copyOfRange(arguments, 1, arguments.length)};
        return node.invoke(storage, "forceKeyspaceFlush", flushed, new String[] {"java.lang.String", "[Ljava.lang.String;"});
      case "compact":
        Object[] compacted = {false, arguments[0], new String[0]};
        String[] types = {"boolean", "java.lang.String", "[Ljava.lang.String;"};
        return node.invoke(storage, "forceKeyspaceCompaction", compacted, types);
      case "sstables":
        String metric = "type=Table,name=LiveSSTableCount,keyspace=" + arguments[0] + ",scope=" + arguments[1];
        return node.getAttribute(new ObjectName("org.apache.cassandra.metrics:" + metric), "Value");
      case "refresh":
        return node.invoke(storage, "loadNewSSTables", arguments, new String[] {"java.lang.String", "java.lang.String"});
      default:
        throw new IllegalArgumentException(command);
    }
  }
}
