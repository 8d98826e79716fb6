import java.io.PrintStream;
import java.lang.reflect.Method;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.Permission;
import java.security.Policy;
import java.security.ProtectionDomain;
import java.util.HexFormat;
import org.apache.cassandra.db.marshal.AbstractType;
import org.apache.cassandra.db.marshal.TypeParser;
import org.apache.cassandra.tools.SSTableExport;

/**
 * Takes a folder and data files, and writes what sstabledump says of each to 0.json, 1.json and so on.
 * It also turns each line "HEX TYPE" of the folder's `values` into a line of `texts`, as sstabledump would show it.
 */
@SuppressWarnings("removal")
public class Dump {
  public static void main(String[] arguments) throws Exception {
    Path folder = Path.of(arguments[0]);
    Policy.setPolicy(new AsWithoutManager());
    System.setSecurityManager(new NoExit());
    for (int file = 1; file < arguments.length; file++) {
      System.setOut(new PrintStream(folder.resolve((file - 1) + ".json").toFile()));
      try {
        SSTableExport.main(new String[] {arguments[file], "-t"});
      } catch (Finished next) {
      }
    }
    StringBuilder texts = new StringBuilder();
    for (String line : Files.readAllLines(folder.resolve("values"))) {
      String[] parts = line.split(" ", 2);
      texts.append(textOf(TypeParser.parse(parts[1]), HexFormat.of().parseHex(parts[0]))).append('\n');
    }
    Files.writeString(folder.resolve("texts"), texts);
    // Cassandra leaves threads behind.
    System.setSecurityManager(null);
    Runtime.getRuntime().halt(0);
  }

  static class AsWithoutManager extends Policy {
    public boolean implies(ProtectionDomain code, Permission permission) {
      return true;
    }
  }

  static class Finished extends SecurityException {}

  /** sstabledump ends its JVM after one file. */
  static class NoExit extends SecurityManager {
    public void checkExit(int status) {
      if (status == 0) throw new Finished();
    }
  }

  /** The protocol's version is a number in 3.0, and a constant later. */
  static Object textOf(AbstractType<?> type, byte[] value) throws Exception {
    for (Method method : AbstractType.class.getMethods()) {
      if (!method.getName().equals("toJSONString") || method.getParameterCount() != 2) continue;
      Class<?> kind = method.getParameterTypes()[1];
      Object version = kind == int.class ? 4 : kind.getField("CURRENT").get(null);
      return method.invoke(type, ByteBuffer.wrap(value), version);
    }
    throw new NoSuchMethodException("toJSONString");
  }
}
