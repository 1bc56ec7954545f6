import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.concurrent.CompletableFuture;
import org.apache.pulsar.client.api.Schema;
import org.apache.pulsar.functions.api.Context;
import org.apache.pulsar.functions.api.Function;
import org.apache.pulsar.functions.api.Record;
import org.apache.pulsar.functions.api.SerDe;

public class Stock implements Function<Stock.Order, CompletableFuture<Stock.Order>> {
  public static class Order {
    public String item;
    public long count;
  }

  public static class OrderSerDe implements SerDe<Order> {
    public byte[] serialize(Order order) {
      return (order.item + "," + order.count).getBytes();
    }

    public Order deserialize(byte[] data) {
      String[] parts = new String(data).split(",");
      Order order = new Order();
      order.item = parts[0];
      order.count = Long.parseLong(parts[1]);
      return order;
    }
  }

  private String audit;

  @Override
  public void initialize(Context context) {
    audit = (String) context.getUserConfigValue("audit").orElseThrow();
  }

  @Override
  public CompletableFuture<Order> process(Order order, Context context) throws Exception {
    if (order.count < 0) throw new IllegalArgumentException("a negative count");
    Record<?> record = context.getCurrentRecord();
    context.incrCounter(order.item, order.count);
    context.putState("last", ByteBuffer.wrap(order.item.getBytes()));
    context.recordMetric("ordered", order.count);
    context.getLogger().info("ordered {}", order.item);
    String seen = "{\"key\":\"%s\",\"properties\":{\"a\":\"%s\"},\"topic\":\"%s\",\"entry\":%s,\"secret\":\"%s\",\"last\":\"%s\"}".formatted(
        record.getKey().get(),
        record.getProperties().get("a"),
        record.getTopicName().get(),
        record.getMessage().get().getMessageId().toString().split(":")[1],
        context.getSecret("token"),
        StandardCharsets.UTF_8.decode(context.getState("last")));
    context.newOutputMessage(audit, Schema.STRING).key("p").value(seen).sendAsync();
    return context.getCounterAsync(order.item).thenApply(total -> {
      order.count = total;
      return order;
    });
  }
}
