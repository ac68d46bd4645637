package xsift.peer;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Properties;
import net.sf.saxon.s9api.Processor;
import net.sf.saxon.s9api.SaxonApiException;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.Serializer;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.TopicNameExtractor;

/** A content-based router, as one would write it with Kafka Streams and Saxon-HE. */
public final class Main {
  private Main() {}

  /**
   * Takes the brokers, the output prefix, and pairs of an input topic and a file of subscriptions.
   * Each pair is an application named after its topic. They share a JVM, and so one warm-up.
   */
  public static void main(String[] args) throws IOException, SaxonApiException {
    for (int i = 2; i < args.length; i += 2) {
      Topology topology = topology(args[i], Path.of(args[i + 1]), args[1]);
      new KafkaStreams(topology, settings(args[0], args[i])).start();
    }
    System.out.println("The peer has started");
  }

  private static Topology topology(String input, Path subscriptions, String outputPrefix)
      throws IOException, SaxonApiException {
    Processor saxon = new Processor(false);
    List<Filter> filters = Filter.read(saxon, subscriptions);
    TopicNameExtractor<byte[], Router.Delivery> topic =
        (key, delivery, context) -> outputPrefix + delivery.subscriber();
    Serializer<Router.Delivery> value = (name, delivery) -> delivery.document();
    return new Topology()
        .addSource("input", new ByteArrayDeserializer(), new ByteArrayDeserializer(), input)
        .addProcessor("router", () -> new Router(saxon.newDocumentBuilder(), filters), "input")
        .addSink("output", topic, new ByteArraySerializer(), value, "router");
  }

  private static Properties settings(String brokers, String application) {
    Properties settings = new Properties();
    settings.put("bootstrap.servers", brokers);
    settings.put("application.id", application);
    settings.put("num.stream.threads", 2);
    // These two are as in xsift.
    settings.put("commit.interval.ms", 100);
    settings.put("consumer.isolation.level", "read_committed");
    // The default batch of 16 KiB would hold about one document.
    settings.put("producer.batch.size", 128 << 10);
    return settings;
  }
}
