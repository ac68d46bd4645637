import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Caps max.message.bytes as managed clusters do. A topic's name says which rule applies to it. */
public class SizePolicy implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata request) {
        String topic = request.topic();
        String size = request.configs().get("max.message.bytes");
        if (topic.endsWith(".refused")) {
            System.out.println("refusing " + topic + " of size " + size);
            throw new PolicyViolationException("this name is not allowed");
        }
        if (size != null && (topic.endsWith(".fixed") || Integer.parseInt(size) > 8 << 20)) {
            throw new PolicyViolationException("this max.message.bytes is not allowed");
        }
    }

    @Override
    public void configure(Map<String, ?> configs) {}

    @Override
    public void close() {}
}
