import java.util.Map;
import org.apache.pulsar.functions.api.Record;
import org.apache.pulsar.io.core.PushSource;
import org.apache.pulsar.io.core.Sink;
import org.apache.pulsar.io.core.SinkContext;
import org.apache.pulsar.io.core.SourceContext;

public class Connectors {
  public static class Greeting extends PushSource<String> {
    public void open(Map<String, Object> config, SourceContext context) {
      consume(new Record<String>() {
        public String getValue() {
          return (String) config.get("text");
        }

        public void ack() {
          context.getLogger().info("stored");
        }
      });
    }

    public void close() {}
  }

  public static class Counting implements Sink<String> {
    private SinkContext context;

    public void open(Map<String, Object> config, SinkContext context) {
      this.context = context;
    }

    public void write(Record<String> record) {
      context.incrCounter(record.getValue(), 1);
      new Thread(record::ack).start();
    }

    public void close() {}
  }
}
