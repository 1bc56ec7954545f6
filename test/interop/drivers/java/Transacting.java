import java.util.concurrent.TimeUnit;
import org.apache.pulsar.client.api.Consumer;
import org.apache.pulsar.client.api.Message;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.transaction.Transaction;

/** The commands of transactions. */
final class Transacting {
    static Transaction begin(Request request) throws Exception {
        return request.<PulsarClient>target()
                .newTransaction()
                .withTransactionTimeout(request.integer("timeoutMs"), TimeUnit.MILLISECONDS)
                .build()
                .get();
    }

    /** Null for a command that is in none. */
    static Transaction of(Request request) {
        return request.fields().has("transaction") ? Handles.get(request.integer("transaction")) : null;
    }

    static void acknowledge(Request request) throws Exception {
        Consumer<?> consumer = request.target();
        for (Message<?> message : request.messages()) {
            var done = request.isSet("cumulative")
                    ? consumer.acknowledgeCumulativeAsync(message.getMessageId(), of(request))
                    : consumer.acknowledgeAsync(message.getMessageId(), of(request));
            done.get();
        }
    }
}
