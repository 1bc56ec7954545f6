import com.google.gson.Gson;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import org.apache.pulsar.client.api.ClientBuilder;
import org.apache.pulsar.client.api.Consumer;
import org.apache.pulsar.client.api.Producer;
import org.apache.pulsar.client.api.PulsarClient;
import org.apache.pulsar.client.api.PulsarClientException;
import org.apache.pulsar.client.api.Reader;
import org.apache.pulsar.client.api.transaction.Transaction;

/** Drives the official Java client. The commands are described in ../../harness/client.ts. */
public final class Driver {
    private static final Gson GSON = new Gson();

    public static void main(String[] args) throws IOException {
        var requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        var answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        ExecutorService threads = Executors.newCachedThreadPool();
        for (String line; (line = requests.readLine()) != null; ) {
            var request = new Request(JsonParser.parseString(line).getAsJsonObject());
            threads.execute(() -> answers.println(GSON.toJson(answer(request))));
        }
        System.exit(0);
    }

    private static Map<String, Object> answer(Request request) {
        var answer = new HashMap<String, Object>();
        answer.put("id", request.integer("id"));
        try {
            answer.put("result", run(request));
        } catch (Throwable error) {
            answer.put("error", describe(error));
        }
        return answer;
    }

    static String describe(Throwable error) {
        Throwable cause = error instanceof ExecutionException ? error.getCause() : error;
        return cause.getClass().getSimpleName() + ": " + cause.getMessage();
    }

    private static Object run(Request request) throws Exception {
        return switch (request.text("command")) {
            case "createClient" -> Handles.keep(createClient(request));
            case "partitions" -> request.<PulsarClient>target()
                    .getPartitionsForTopic(request.text("topic"), !request.isSet("withoutCreating"))
                    .get();
            case "createProducer" -> Handles.keep(Producing.createProducer(request));
            case "send" -> Producing.send(request);
            case "subscribe" -> Handles.keep(Consuming.subscribe(request));
            case "createReader" -> Handles.keep(Reading.createReader(request));
            case "createTableView" -> Handles.keep(Reading.createTableView(request));
            case "entries" -> Reading.entries(request);
            case "lastSequenceId" -> request.<Producer<?>>target().getLastSequenceId();
            case "next" -> Messages.describe(request.<Consumer<?>>target().receive());
            case "activeChanges" -> ActiveChanges.OF.get(request.target()).byPartition;
            case "hasReachedEndOfTopic" -> Reading.hasReachedEndOfTopic(request);
            case "createTypedProducer" -> Handles.keep(Schemas.createProducer(request));
            case "subscribeTyped" -> Handles.keep(Schemas.subscribe(request));
            case "receiveValue" -> Schemas.receive(request);
            case "subscribeMany" -> Handles.keep(TopicSets.subscribe(request));
            case "beginTransaction" -> Handles.keep(Transacting.begin(request));
            case "transactionId" -> request.<Transaction>target().getTxnID().toString();
            case "receive" -> Consuming.receive(request);
            case "lastMessageId" -> Messages.describe(
                    request.<Consumer<?>>target().getLastMessageIds().get(0));
            case "hasMessageAvailable" -> request.<Reader<?>>target().hasMessageAvailable();
            default -> {
                runWithoutResult(request);
                yield null;
            }
        };
    }

    private static void runWithoutResult(Request request) throws Exception {
        switch (request.text("command")) {
            case "ack" -> Consuming.acknowledge(request);
            case "sendLoad" -> Load.send(request);
            case "receiveLoad" -> Load.receive(request);
            case "ackCumulative" -> request.<Consumer<?>>target()
                    .acknowledgeCumulative(request.messages().get(0));
            case "nack" -> request.messages().forEach(request.<Consumer<?>>target()::negativeAcknowledge);
            case "redeliverUnacknowledged" -> request.<Consumer<?>>target().redeliverUnacknowledgedMessages();
            case "unsubscribe" -> request.<Consumer<?>>target().unsubscribe(request.isSet("force"));
            case "reconsumeLater" -> request.<Consumer<?>>target()
                    .reconsumeLater(request.messages().get(0), request.integer("delayMs"), TimeUnit.MILLISECONDS);
            case "sendValue" -> Schemas.send(request);
            case "ackWithin" -> Transacting.acknowledge(request);
            case "commit" -> request.<Transaction>target().commit().get();
            case "abort" -> request.<Transaction>target().abort().get();
            case "seek" -> Reading.seek(request);
            case "close" -> request.<AutoCloseable>target().close();
            default -> throw new IllegalArgumentException("unknown command " + request.text("command"));
        }
    }

    private static PulsarClient createClient(Request request) throws PulsarClientException {
        ClientBuilder builder = PulsarClient.builder().serviceUrl(request.text("serviceUrl"));
        request.ifInteger("operationTimeoutSeconds", value -> builder.operationTimeout(value, TimeUnit.SECONDS));
        request.ifInteger("keepAliveSeconds", value -> builder.keepAliveInterval(value, TimeUnit.SECONDS));
        request.ifBoolean("transactions", builder::enableTransaction);
        Security.apply(request, builder);
        return builder.build();
    }
}
