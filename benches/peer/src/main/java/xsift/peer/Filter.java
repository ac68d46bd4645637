package xsift.peer;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import net.sf.saxon.s9api.Processor;
import net.sf.saxon.s9api.SaxonApiException;
import net.sf.saxon.s9api.XPathCompiler;
import net.sf.saxon.s9api.XPathExecutable;

/** A subscription, compiled once for all threads. */
record Filter(String id, String subscriber, XPathExecutable xpath) {
  /** Compiles a file of JSON lines as XPath 1.0, in the order of their ids. */
  static List<Filter> read(Processor saxon, Path file) throws IOException, SaxonApiException {
    ObjectMapper json = new ObjectMapper();
    List<Filter> filters = new ArrayList<>();
    for (String line : Files.readAllLines(file)) {
      JsonNode fields = json.readTree(line);
      XPathCompiler compiler = saxon.newXPathCompiler();
      compiler.setBackwardsCompatible(true);
      for (var namespace : fields.path("namespaces").properties()) {
        compiler.declareNamespace(namespace.getKey(), namespace.getValue().asText());
      }
      XPathExecutable xpath = compiler.compile(fields.get("xpath").asText());
      filters.add(new Filter(fields.get("id").asText(), fields.get("subscriber").asText(), xpath));
    }
    filters.sort(Comparator.comparing(Filter::id));
    return filters;
  }
}
