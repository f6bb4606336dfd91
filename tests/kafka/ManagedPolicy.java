import java.util.Map;
import org.apache.kafka.common.errors.InvalidConfigurationException;
import org.apache.kafka.common.errors.InvalidRequestException;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses new topics as managed clusters do. The first word of a topic's name chooses the rules. */
public class ManagedPolicy implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata topic) {
        Map<String, String> configs = topic.configs();
        boolean isTuned = configs.keySet().stream().anyMatch(key -> !key.equals("cleanup.policy"));
        switch (topic.topic().split("-")[0]) {
            case "minimums" -> {
                require(topic.replicationFactor() == 2, "Topic replication factor must be 2");
                requireAtLeast(configs, "segment.ms", 14_400_000);
                requireAtLeast(configs, "segment.bytes", 52_428_800);
                require(!configs.containsKey("min.cleanable.dirty.ratio"), "The ratio is not editable");
            }
            case "config" -> {
                if (isTuned) throw new InvalidConfigurationException("Only cleanup.policy is editable");
            }
            case "request" -> {
                if (isTuned) throw new InvalidRequestException("Only cleanup.policy is editable");
            }
            case "small" -> require(topic.replicationFactor() == 1, "This plan has one replica");
            case "wide" -> require(topic.numPartitions() >= 2, "A topic needs two partitions");
            case "basic" -> require(!configs.containsKey("cleanup.policy"), "This tier has no compaction");
            default -> { }
        }
    }

    private static void requireAtLeast(Map<String, String> configs, String key, long least) {
        require(!configs.containsKey(key) || Long.parseLong(configs.get(key)) >= least, key + " is too low");
    }

    private static void require(boolean holds, String otherwise) {
        if (!holds) throw new PolicyViolationException(otherwise);
    }

    @Override
    public void configure(Map<String, ?> configs) { }

    @Override
    public void close() { }
}
