import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import zipkin2.Endpoint;
import zipkin2.Span;
import zipkin2.storage.QueryRequest;
import zipkin2.storage.cassandra.CassandraStorage;

/** Each write is a trace of one span, from the service that the label names. */
public class ZipkinClient implements Client {
  /** The service that is read in full. Each service has a tag of its own name. */
  private static final String SHOP = "shop";
  private static final long HOUR_MS = 3_600_000;

  private final long startedAt = System.currentTimeMillis();
  private CassandraStorage storage;

  public void open(int port, String keyspace) throws IOException {
    storage = CassandraStorage.newBuilder()
        .keyspace(keyspace)
        .contactPoints("127.0.0.1:" + port)
        .localDc("datacenter1")
        .maxConnections(1)
        .autocompleteKeys(List.of(SHOP, "retired"))
        .build();
    // It connects when it is first used.
    storage.serviceAndSpanNames().getServiceNames().execute();
  }

  public void write(String service, int number) throws IOException {
    long timestamp = (startedAt - HOUR_MS + number) * 1000;
    Span span = Span.newBuilder()
        .traceId(service.hashCode(), number + 1)
        .id(number + 1)
        .name(service + "-" + number)
        .kind(Span.Kind.CLIENT)
        .timestamp(timestamp)
        .duration(1000L * (1 + number % 100))
        .localEndpoint(Endpoint.newBuilder().serviceName(service).ip("127.0.0.1").build())
        .remoteEndpoint(Endpoint.newBuilder().serviceName("backend-" + number).port(9000).build())
        .addAnnotation(timestamp + 1, "sent")
        .addAnnotation(timestamp + 2, "received")
        .putTag(service, "customer-" + number)
        .putTag("parity", number % 2 == 0 ? "even" : "odd")
        .build();
    storage.spanConsumer().accept(List.of(span)).execute();
  }

  public List<String> read() throws IOException {
    List<String> lines = new ArrayList<>();
    add(lines, "service", storage.serviceAndSpanNames().getServiceNames().execute());
    add(lines, "span name", storage.serviceAndSpanNames().getSpanNames(SHOP).execute());
    add(lines, "remote service", storage.serviceAndSpanNames().getRemoteServiceNames(SHOP).execute());
    add(lines, "tag", storage.autocompleteTags().getValues(SHOP).execute());
    add(lines, "trace", search(query()));
    add(lines, "trace by remote service", search(query().remoteServiceName("backend-1")));
    // These two need the SASI indexes.
    add(lines, "trace by tag", search(query().annotationQuery(Map.of("parity", "odd"))));
    add(lines, "trace by duration", search(query().minDuration(30_000L)));
    Collections.sort(lines);
    return lines;
  }

  private QueryRequest.Builder query() {
    return QueryRequest.newBuilder().serviceName(SHOP).endTs(startedAt).lookback(2 * HOUR_MS).limit(10_000);
  }

  private List<List<Span>> search(QueryRequest.Builder query) throws IOException {
    return storage.spanStore().getTraces(query.build()).execute();
  }

  private static void add(List<String> lines, String kind, List<?> found) {
    for (Object each : found) lines.add(kind + ": " + each);
  }

  public void close() {
    storage.close();
  }
}
