package xsift.peer;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import java.io.ByteArrayInputStream;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.xml.parsers.ParserConfigurationException;
import javax.xml.parsers.SAXParserFactory;
import javax.xml.transform.sax.SAXSource;
import net.sf.saxon.s9api.DocumentBuilder;
import net.sf.saxon.s9api.SaxonApiException;
import net.sf.saxon.s9api.WhitespaceStrippingPolicy;
import net.sf.saxon.s9api.XPathSelector;
import net.sf.saxon.s9api.XdmNode;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.processor.api.RecordMetadata;
import org.xml.sax.InputSource;
import org.xml.sax.SAXException;
import org.xml.sax.XMLReader;

/** Parses each document once, tries every filter, and forwards one copy for each subscriber. */
final class Router extends ContextualProcessor<byte[], byte[], byte[], Router.Delivery> {
  record Delivery(String subscriber, byte[] document) {}

  private final List<Filter> filters;
  private final List<XPathSelector> selectors;
  private final DocumentBuilder builder;
  private final XMLReader parser = offlineParser();

  Router(DocumentBuilder builder, List<Filter> filters) {
    this.filters = filters;
    this.selectors = filters.stream().map(filter -> filter.xpath().load()).toList();
    this.builder = builder;
    builder.setWhitespaceStrippingPolicy(WhitespaceStrippingPolicy.NONE);
  }

  @Override
  public void process(Record<byte[], byte[]> input) {
    RecordMetadata place = context().recordMetadata().orElseThrow();
    String source = place.topic() + "/" + place.partition() + "/" + place.offset();
    for (var match : match(input.value()).entrySet()) {
      Record<byte[], Delivery> copy = input.withValue(new Delivery(match.getKey(), input.value()));
      copy.headers()
          .add("xsift-source", source.getBytes(UTF_8))
          .add("xsift-subscriptions", match.getValue().toString().getBytes(UTF_8));
      context().forward(copy);
    }
  }

  /** The ids that match, by subscriber. */
  private Map<String, ArrayNode> match(byte[] bytes) {
    Map<String, ArrayNode> ids = new HashMap<>();
    try {
      InputSource text = new InputSource(new ByteArrayInputStream(bytes));
      XdmNode document = builder.build(new SAXSource(parser, text));
      for (int i = 0; i < filters.size(); i++) {
        XPathSelector selector = selectors.get(i);
        selector.setContextItem(document);
        if (selector.effectiveBooleanValue()) {
          Filter filter = filters.get(i);
          ids.computeIfAbsent(filter.subscriber(), name -> JsonNodeFactory.instance.arrayNode())
              .add(filter.id());
        }
      }
    } catch (SaxonApiException e) {
      throw new IllegalArgumentException("a document cannot be routed", e);
    }
    return ids;
  }

  /** Like xsift, it fetches no external DTD or entity. */
  private static XMLReader offlineParser() {
    try {
      SAXParserFactory factory = SAXParserFactory.newDefaultNSInstance();
      factory.setFeature("http://apache.org/xml/features/nonvalidating/load-external-dtd", false);
      factory.setFeature("http://xml.org/sax/features/external-general-entities", false);
      factory.setFeature("http://xml.org/sax/features/external-parameter-entities", false);
      return factory.newSAXParser().getXMLReader();
    } catch (ParserConfigurationException | SAXException e) {
      throw new IllegalStateException("the JDK's parser lacks a standard feature", e);
    }
  }
}
