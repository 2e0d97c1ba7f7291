"""The metrics that every arm has. Each study adds a table of its own."""

from msgspec.structs import replace

from cachebed.metrics.table import Metric, MetricTable

_ENDINGS = ("hit", "revalidated", "collapsed", "miss")
_FAILURES = ("unreachable", "timeout", "broken", "status", "corrupt", "abandoned")
CORE = MetricTable(
    OUTCOME=[*_ENDINGS, *_FAILURES, *(f"{each} *" for each in _ENDINGS)], SYMPTOM=["failed", "missed", "slow"]
)
_add, _spread = CORE.add, CORE.add_spread

REQUESTS = _add("requests", "Requests", "count", "Those due after the warm-up.")
ERRORS = _add("errors", "Failed", "count", "Requests that failed, the corrupt included.")
_add("corrupt", "Corrupt", "count", "Replies whose body was not the origin's.")
_add("retried", "Retried", "count", "Requests that tried more than one route, or had several attempts.")
_add("outdated", "Outdated", "count", "Replies older than the origin's version. That is legal while fresh.")
_add("violations", "Violations", "count", "Replies that no cache should have given, the warm-up included.")
HIT_RATIO = _add(
    "hit_ratio",
    "Hit ratio",
    "share",
    "Requests that a cache answered. Hits include replies that were revalidated, shared another's fetch, "
    "or were stale because the origin had failed.",
)
BYTE_HIT_RATIO = _add("byte_hit_ratio", "Byte hit ratio", "share", "The same, of the bytes asked for.")
LATENCY = _spread("latency_ms", "latency", "From when a request was due. A failure counts as the time-out.")
_spread("first_byte_ms", "time to first byte", "The same, to the reply's first byte.")
COMPLETED = _spread("completed_latency_ms", "latency of completed", "Of the successful requests alone.")
PAGES = _add("pages", "Pages", "count", "Those begun after the warm-up.")
FAILED_PAGES = _add(
    "failed_pages", "Failed pages", "share", "Those that lack an object, or that their user gave up."
)
PAGE = _spread("page_ms", "page time", "Until its last object has come. A failure counts as the time-out.")
OFFERED = _add("offered_per_s", "Offered load", "/s", "Attempts a second, retries and reloads included.")
USEFUL = _add("useful_per_s", "Useful work", "/s", "Those of them that succeeded.")
GOODPUT = _add(
    "goodput_bps",
    "Goodput",
    "bit/s",
    "The bodies of successful requests, hits included. One that straddles the warm-up's end, or the "
    "load's, counts in part.",
)
_add("requested_bytes", "Asked for", "bytes", "The bodies that clients asked for.")
_add("saved_bytes", "Saved", "bytes", "The bodies of hits.")
_add("origin_requests", "Origin requests", "count", "From the origins' logs.")
ORIGIN_BYTES = _add("origin_bytes", "Asked of origins", "bytes", "A reply counts in full, even if cut off.")
WIRE_BYTES = _add("wire_bytes", "Over the wire", "bytes", "On the link that all origins' replies cross.")
OUTCOMES = _add("outcomes.OUTCOME", "Outcome", "count", "Requests by how they ended, such as `hit disk`.")

_OF_THE_WHOLE_ARM = ("corrupt", "retried", "outdated", "violations", WIRE_BYTES.name, OUTCOMES.name)


def of_class(metric: Metric, name: str = "CLASS") -> Metric:
    return replace(
        metric, name=f"classes.{name}.{metric.name}", meaning="The same, for one class of a `Mix`."
    )


CORE.metrics += [of_class(each) for each in CORE.metrics if each.name not in _OF_THE_WHOLE_ARM]

LINK_FIGURES = (
    _add("links.LINK.bytes", "Carried", "bytes", "Toward the clients, with headers and cross traffic."),
    _add("links.LINK.utilisation", "Utilisation", "share", "Of its rate, until the load ends."),
    _spread("links.LINK.queue_delay_ms", "queue delay", "The bytes that wait, over the rate.").mean,
    _add("links.LINK.dropped_packets", "Dropped packets", "count", "By the queue, or at random."),
    _add("links.LINK.lost_packets", "Random losses", "count", "Those that the link's `loss` took."),
    _add("links.LINK.drop_ratio", "Drop ratio", "share", "Dropped packets, over all that were offered."),
)
_add("links.LINK.bytes_back", "Carried back", "bytes", "Away from the clients.")

FAULT_KIND = _add("faults.N.kind", "Fault", "word", "Such as `kill`.")
FAULT_TARGET = _add("faults.N.target", "Target", "word", "The hosts or the link that it struck.")
FAULT_AT = _add("faults.N.at_s", "Start", "s", "When it began.")
FAULT_UNTIL = _add("faults.N.until_s", "End", "s", "When it ended, if it has a duration.")
RECOVERY = _add("faults.N.recovery", "Outcome", "word", "`recovered`, `never`, `no-harm` or `too-few`.")
RECOVERY_TIME = _add("faults.N.recovery_s", "Recovery", "s", "From its start until service stays normal.")
SYMPTOM_RECOVERY = _add("faults.N.symptoms.SYMPTOM.recovery", "Outcome", "word", "Of that symptom alone.")
SYMPTOM_TIME = _add("faults.N.symptoms.SYMPTOM.recovery_s", "Recovery", "s", "Likewise.")
SYMPTOM_AT_END = _add(
    "faults.N.symptoms.SYMPTOM.share_at_end",
    "At the end",
    "share",
    "The share of requests that had it, beyond normal, in the last 5 s before the next fault or the end.",
    "rough share",
)
NORMAL = _add("faults.N.normal", "Normal is its", "word", "`twin`, `baseline` or `drifting-baseline`.")
_add("faults.N.baseline_requests", "Baseline", "count", "The requests that show what is normal.")
HARM = _add("faults.N.harm.SYMPTOM", "Harm seen", "word", "True if the symptom was seen.")
SMALLEST_HARM = _add(
    "faults.N.smallest_harm.SYMPTOM",
    "Smallest harm",
    "share",
    "The further share of requests that must have the symptom for 5 s, to be noticed nine times in ten.",
    "rough share",
)
SHARED = _add("faults.N.shared", "Shared", "word", "True if the harm overlaps another fault's.")
FAULT_FAILED = _add(
    "faults.N.failed", "Failed", "count", "From the fault until the first one after the recovery, or the end."
)
FAULT_COSTS = (
    FAULT_FAILED,
    _add("faults.N.retried", "Retried", "count", "In the same time."),
    _add("faults.N.hit_ratio_dip", "Hit ratio dip", "share", "The worst 2 s, or 100 requests.", "points"),
    _add("faults.N.latency_rise_ms", "Latency rise", "ms", "Likewise, in the mean against normal."),
)

# Those that are compared between arms and between results.
HEADLINE = (
    HIT_RATIO,
    BYTE_HIT_RATIO,
    *LATENCY,
    ERRORS,
    GOODPUT,
    COMPLETED.mean,
    WIRE_BYTES,
    ORIGIN_BYTES,
    *PAGE[:3],
    FAILED_PAGES,
)
