import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.pulsar.client.api.BatcherBuilder;
import org.apache.pulsar.client.api.CompressionType;
import org.apache.pulsar.client.api.HashingScheme;
import org.apache.pulsar.client.api.Producer;
import org.apache.pulsar.client.api.ProducerAccessMode;
import org.apache.pulsar.client.api.ProducerBuilder;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.PulsarClientException;
import org.apache.pulsar.client.api.TypedMessageBuilder;
import org.apache.pulsar.client.api.transaction.Transaction;

/** The commands of producers. */
final class Producing {
    static Producer<byte[]> createProducer(Request request) throws PulsarClientException {
        ProducerBuilder<byte[]> builder = request.<PulsarClient>target()
                .newProducer()
                .topic(request.text("topic"))
                .blockIfQueueFull(true)
                .enableBatching(false);
        request.ifText("name", builder::producerName);
        request.ifText("compression", value -> builder.compressionType(CompressionType.valueOf(value)));
        request.ifInteger("sendTimeoutMs", value -> builder.sendTimeout(value, TimeUnit.MILLISECONDS));
        request.ifInteger("batchSize", value -> builder.enableBatching(true)
                .batchingMaxMessages(value)
                .batchingMaxPublishDelay(1, TimeUnit.MINUTES));
        request.ifText("accessMode", value -> builder.accessMode(ProducerAccessMode.valueOf(value)));
        request.ifBoolean("chunking", builder::enableChunking);
        request.ifObject("keys", keys -> builder.addEncryptionKey("key")
                .defaultCryptoKeyReader("file://" + keys.text("publicKeyPath")));
        if (request.isSet("murmur3")) {
            builder.hashingScheme(HashingScheme.Murmur3_32Hash);
        }
        if (request.isSet("batchByKey")) {
            builder.batcherBuilder(BatcherBuilder.KEY_BASED);
        }
        return builder.create();
    }

    static List<Map<String, Object>> send(Request request) {
        Producer<byte[]> producer = request.target();
        var outcomes = request.list("messages").stream()
                .map(message -> startSend(producer, Transacting.of(request), new Request(message.getAsJsonObject())))
                .toList();
        producer.flushAsync();
        return outcomes.stream().map(CompletableFuture::join).toList();
    }

    private static CompletableFuture<Map<String, Object>> startSend(
            Producer<byte[]> producer, Transaction transaction, Request message) {
        TypedMessageBuilder<byte[]> builder = transaction == null ? producer.newMessage() : producer.newMessage(transaction);
        builder.value(Base64.getDecoder().decode(message.text("payload")));
        message.ifText("key", builder::key);
        message.ifPresent("eventTime", value -> builder.eventTime(value.getAsLong()));
        message.ifTexts("properties", builder::properties);
        message.ifText("binaryKey", value -> builder.keyBytes(Base64.getDecoder().decode(value)));
        message.ifText("orderingKey", value -> builder.orderingKey(value.getBytes(StandardCharsets.UTF_8)));
        message.ifPresent("sequenceId", value -> builder.sequenceId(value.getAsLong()));
        message.ifPresent("deliverAtMs", value -> builder.deliverAt(value.getAsLong()));
        message.ifText("onlyTo", cluster -> builder.replicationClusters(List.of(cluster)));
        message.ifBoolean("local", value -> builder.disableReplication());
        if (message.isSet("nullValue")) {
            builder.value(null);
        }
        return builder.sendAsync()
                .handle((id, error) ->
                        error == null ? Map.of("id", Messages.describe(id)) : Map.of("error", Driver.describe(error)));
    }
}
