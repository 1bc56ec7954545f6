import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import org.apache.pulsar.client.api.Consumer;
import org.apache.pulsar.client.api.ConsumerBuilder;
import org.apache.pulsar.client.api.ConsumerCryptoFailureAction;
import org.apache.pulsar.client.api.DeadLetterPolicy;
import org.apache.pulsar.client.api.KeySharedPolicy;
import org.apache.pulsar.client.api.Message;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.PulsarClientException;
import org.apache.pulsar.client.api.Reader;
import org.apache.pulsar.client.api.SubscriptionInitialPosition;
import org.apache.pulsar.client.api.SubscriptionMode;
import org.apache.pulsar.client.api.SubscriptionType;

/** The commands of consumers. */
final class Consuming {
    private static final Set<Consumer<?>> WITH_RECEIPTS = ConcurrentHashMap.newKeySet();

    static Consumer<byte[]> subscribe(Request request) throws PulsarClientException {
        ConsumerBuilder<byte[]> builder = request.<PulsarClient>target()
                .newConsumer()
                .topic(request.text("topic"))
                .subscriptionName(request.text("subscription"));
        request.ifText("name", builder::consumerName);
        request.ifText("type", value -> builder.subscriptionType(SubscriptionType.valueOf(value)));
        request.ifText(
                "initialPosition",
                value -> builder.subscriptionInitialPosition(SubscriptionInitialPosition.valueOf(value)));
        request.ifInteger("receiverQueueSize", builder::receiverQueueSize);
        request.ifInteger("nackDelayMs", value -> builder.negativeAckRedeliveryDelay(value, TimeUnit.MILLISECONDS));
        request.ifBoolean("ackReceipts", builder::isAckReceiptEnabled);
        request.ifBoolean("batchIndexAcks", builder::enableBatchIndexAcknowledgment);
        request.ifInteger("priority", builder::priorityLevel);
        request.ifBoolean("replicated", builder::replicateSubscriptionState);
        request.ifBoolean("readCompacted", builder::readCompacted);
        request.ifTexts("properties", builder::properties);
        request.ifTexts("subscriptionProperties", builder::subscriptionProperties);
        request.ifInteger("ackTimeoutMs", value -> builder.ackTimeout(value, TimeUnit.MILLISECONDS)
                .ackTimeoutTickTime(100, TimeUnit.MILLISECONDS));
        request.ifBoolean("retry", builder::enableRetry);
        request.ifObject("deadLetter", policy -> builder.deadLetterPolicy(deadLetterPolicy(policy)));
        request.ifRanges("hashRanges", ranges -> builder.keySharedPolicy(
                KeySharedPolicy.stickyHashRange().ranges(ranges)));
        request.ifBoolean("outOfOrder", value -> builder.keySharedPolicy(
                KeySharedPolicy.autoSplitHashRange().setAllowOutOfOrderDelivery(value)));
        request.ifObject("keys", keys -> builder.defaultCryptoKeyReader("file://" + keys.text("privateKeyPath")));
        if (request.isSet("takeUndecrypted")) {
            builder.cryptoFailureAction(ConsumerCryptoFailureAction.CONSUME);
        }
        if (request.isSet("nonDurable")) {
            builder.subscriptionMode(SubscriptionMode.NonDurable);
        }
        if (request.isSet("inclusive")) {
            builder.startMessageIdInclusive();
        }
        var changes = new ActiveChanges();
        request.ifText("type", type -> {
            if (type.equals("Failover")) {
                builder.consumerEventListener(changes);
            }
        });
        Consumer<byte[]> consumer = builder.subscribe();
        ActiveChanges.OF.put(consumer, changes);
        if (request.isSet("ackReceipts")) {
            WITH_RECEIPTS.add(consumer);
        }
        return consumer;
    }

    private static DeadLetterPolicy deadLetterPolicy(Request policy) {
        var builder = DeadLetterPolicy.builder()
                .maxRedeliverCount(policy.integer("maxRedeliveries"))
                .deadLetterTopic(policy.text("topic"));
        policy.ifText("retryTopic", builder::retryLetterTopic);
        policy.ifText("initialSubscription", builder::initialSubscriptionName);
        return builder.build();
    }

    static List<Map<String, Object>> receive(Request request) throws PulsarClientException {
        Object source = request.target();
        int timeoutMs = request.integer("timeoutMs");
        var messages = new ArrayList<Map<String, Object>>();
        while (messages.size() < request.integer("count")) {
            Message<?> message = source instanceof Reader<?> reader
                    ? reader.readNext(timeoutMs, TimeUnit.MILLISECONDS)
                    : ((Consumer<?>) source).receive(timeoutMs, TimeUnit.MILLISECONDS);
            if (message == null) {
                break;
            }
            messages.add(Messages.describe(message));
        }
        return messages;
    }

    static void acknowledge(Request request) throws ExecutionException, InterruptedException {
        Consumer<?> consumer = request.target();
        var acks = request.messages().stream().map(message -> acknowledge(consumer, message));
        CompletableFuture.allOf(acks.toArray(CompletableFuture[]::new)).get();
    }

    /** Between connections the client reports success, though the acknowledgement is only in its memory. */
    private static CompletableFuture<Void> acknowledge(Consumer<?> consumer, Message<?> message) {
        var confirmed = consumer.acknowledgeAsync(message);
        if (WITH_RECEIPTS.contains(consumer) && confirmed.isDone() && !consumer.isConnected()) {
            return CompletableFuture.failedFuture(new PulsarClientException.NotConnectedException());
        }
        return confirmed;
    }
}
