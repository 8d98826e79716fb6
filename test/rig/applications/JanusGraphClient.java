import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.UUID;
import org.apache.tinkerpop.gremlin.process.traversal.dsl.graph.GraphTraversalSource;
import org.apache.tinkerpop.gremlin.structure.Edge;
import org.apache.tinkerpop.gremlin.structure.Vertex;
import org.janusgraph.core.JanusGraph;
import org.janusgraph.core.JanusGraphFactory;
import org.janusgraph.core.PropertyKey;
import org.janusgraph.core.schema.JanusGraphManagement;

/** People who know each other. Each write adds one, changes an earlier one, and now and then removes one. */
public class JanusGraphClient implements Client {
  private JanusGraph graph;

  public void open(int port, String keyspace) {
    graph = JanusGraphFactory.build()
        .set("storage.backend", "cql")
        .set("storage.hostname", "127.0.0.1")
        .set("storage.port", port)
        .set("storage.cql.keyspace", keyspace)
        .set("storage.cql.local-datacenter", "datacenter1")
        .set("storage.cql.request-timeout", 60_000)
        // It gives up a lock that took longer than this to write.
        .set("storage.lock.wait-time", 500)
        .set("storage.lock.retries", 50)
        // It waits for its claim to each block of ids, and would claim ten.
        .set("ids.num-partitions", 1)
        // Else it looks up this machine's name.
        .set("graph.unique-instance-id", UUID.randomUUID().toString().replace("-", ""))
        .open();
    defineSchema();
  }

  private void defineSchema() {
    JanusGraphManagement management = graph.openManagement();
    if (!management.containsPropertyKey("name")) {
      PropertyKey name = management.makePropertyKey("name").dataType(String.class).make();
      management.makePropertyKey("visits").dataType(Integer.class).make();
      management.makeEdgeLabel("knows").make();
      management.buildIndex("byName", Vertex.class).addKey(name).buildCompositeIndex();
    }
    management.commit();
  }

  public void write(String label, int number) {
    GraphTraversalSource g = graph.traversal();
    Vertex person = g.addV().property("name", label + "-" + number).next();
    for (Vertex friend : g.V().has("name", label + "-" + number / 2).toList()) {
      friend.property("visits", number);
      person.addEdge("knows", friend);
    }
    if (number % 5 == 4) g.V().has("name", label + "-" + number / 3).drop().iterate();
    g.tx().commit();
  }

  public List<String> read() {
    GraphTraversalSource g = graph.traversal();
    List<String> lines = new ArrayList<>();
    for (Vertex person : g.V().toList()) {
      String name = person.value("name");
      List<Object> byIndex = g.V().has("name", name).id().toList();
      lines.add(name + " is " + person.id() + ", indexed as " + byIndex + ", " + person.property("visits"));
    }
    for (Edge edge : g.E().toList()) lines.add(edge.toString());
    g.tx().rollback();
    Collections.sort(lines);
    return lines;
  }

  public void close() {
    graph.close();
  }
}
