import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.List;

/**
 * An application's own client, driven by lines of "open PORT KEYSPACE", "write LABEL FIRST COUNT", "read" and "close".
 * Each is answered with "ok TEXT" or "failed TEXT". The one argument names the class that implements it.
 */
public interface Client {
  /** Creates the schema if it is not there. */
  void open(int port, String keyspace) throws Exception;

  /** The same label and number always give the same write. */
  void write(String label, int number) throws Exception;

  /** What the application shows its users, in a fixed order. */
  List<String> read() throws Exception;

  void close() throws Exception;

  static void main(String[] arguments) throws Exception {
    Client client = (Client) Class.forName(arguments[0]).getConstructor().newInstance();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      try {
        System.out.println("ok " + run(client, line.split(" ")));
      } catch (Exception | LinkageError failure) {
        System.out.println("failed " + describe(failure).replace('\n', ' '));
      }
    }
    System.exit(0);
  }

  private static String run(Client client, String[] words) throws Exception {
    switch (words[0]) {
      case "open" -> client.open(Integer.parseInt(words[1]), words[2]);
      case "write" -> {
        int first = Integer.parseInt(words[2]);
        int end = first + Integer.parseInt(words[3]);
        for (int number = first; number < end; number++) client.write(words[1], number);
      }
      case "read" -> {
        return String.join("\t", client.read());
      }
      case "close" -> client.close();
      default -> throw new IllegalArgumentException(words[0]);
    }
    return "";
  }

  private static String describe(Throwable failure) {
    return failure.getCause() == null ? failure.toString() : failure + ", from " + describe(failure.getCause());
  }
}
