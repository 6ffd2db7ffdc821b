// A bump in the wire on DPDK. Frames from port 0 pass through the rules and leave by port 1; those
// from port 1 leave by port 0 untouched. Each worker lcore has a queue pair on both ports.
//
//     cc -O2 forward.c -o forward $(pkg-config --cflags --libs flowcut libdpdk)
//     ./forward EAL-OPTIONS -- RULES [PCE-HOST:PORT]
//
// SIGHUP reloads RULES, SIGUSR1 prints the counts, and SIGINT or SIGTERM ends it.

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <flowcut.h>
#include <rte_eal.h>
#include <rte_ethdev.h>
#include <rte_lcore.h>
#include <rte_mbuf.h>

enum { IN = 0, OUT = 1, BURST = 64, DESCRIPTORS = 1024, CACHE = 256 };

static struct lane {
    flowcut_worker *worker;
    uint16_t queue;
    _Atomic uint64_t received, dropped, unsent;
} __rte_cache_aligned lanes[RTE_MAX_LCORE];

static atomic_bool is_stopping;

static void check(flowcut_status status) {
    if (status != FLOWCUT_OK)
        rte_exit(EXIT_FAILURE, "%s\n", flowcut_last_error());
}

static void check_port(int result, uint16_t port, const char *step) {
    if (result < 0)
        rte_exit(EXIT_FAILURE, "port %u: cannot %s: %s\n", port, step, rte_strerror(-result));
}

// Only its lane writes a count, so this needs no locked instruction.
static void add(_Atomic uint64_t *count, uint64_t more) {
    uint64_t sum = atomic_load_explicit(count, memory_order_relaxed) + more;
    atomic_store_explicit(count, sum, memory_order_release);
}

static uint64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

// Frees the packets that the rules drop, moves the others to the front, and returns their number.
static uint16_t enforce(struct lane *lane, struct rte_mbuf **packets, uint16_t count) {
    flowcut_buffer buffers[BURST];
    for (uint16_t i = 0; i < count; i++) {
        buffers[i] = (flowcut_buffer){
            .data = rte_pktmbuf_mtod(packets[i], uint8_t *),
            .length = rte_pktmbuf_data_len(packets[i]),
            .headroom = rte_pktmbuf_headroom(packets[i]),
            .wire_length = rte_pktmbuf_pkt_len(packets[i]),
        };
    }
    check(flowcut_apply(lane->worker, buffers, count, now_ns()));
    // A router would first ask flowcut_burst_details where each FLOWCUT_STEER packet goes.
    flowcut_burst_end(lane->worker);

    uint16_t kept = 0;
    for (uint16_t i = 0; i < count; i++) {
        if (buffers[i].flags & FLOWCUT_DROP) {
            rte_pktmbuf_free(packets[i]);
            continue;
        }
        if (buffers[i].flags & FLOWCUT_ENCAPSULATED)
            rte_pktmbuf_prepend(packets[i], buffers[i].length - rte_pktmbuf_data_len(packets[i]));
        packets[kept++] = packets[i];
    }
    add(&lane->dropped, count - kept);
    return kept;
}

static void transmit(struct lane *lane, uint16_t port, struct rte_mbuf **packets, uint16_t count) {
    uint16_t sent = rte_eth_tx_burst(port, lane->queue, packets, count);
    rte_pktmbuf_free_bulk(packets + sent, count - sent);
    add(&lane->unsent, count - sent);
}

static int forward(void *argument) {
    struct lane *lane = argument;
    struct rte_mbuf *packets[BURST];
    while (!is_stopping) {
        uint16_t count = rte_eth_rx_burst(IN, lane->queue, packets, BURST);
        if (count > 0) {
            transmit(lane, OUT, packets, enforce(lane, packets, count));
            add(&lane->received, count);
        }
        count = rte_eth_rx_burst(OUT, lane->queue, packets, BURST);
        if (count > 0)
            transmit(lane, IN, packets, count);
    }
    return 0;
}

static void start_port(uint16_t port, uint16_t queues, struct rte_mempool *pool) {
    struct rte_eth_dev_info info;
    check_port(rte_eth_dev_info_get(port, &info), port, "find it");
    // Hashing only the addresses keeps fragments with their flow.
    struct rte_eth_conf settings = {0};
    settings.rx_adv_conf.rss_conf.rss_hf = RTE_ETH_RSS_IP & info.flow_type_rss_offloads;
    if (queues > 1 && settings.rx_adv_conf.rss_conf.rss_hf != 0)
        settings.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    check_port(rte_eth_dev_configure(port, queues, queues, &settings), port, "configure it");

    uint16_t rx = DESCRIPTORS, tx = DESCRIPTORS;
    check_port(rte_eth_dev_adjust_nb_rx_tx_desc(port, &rx, &tx), port, "size its queues");
    int socket = rte_eth_dev_socket_id(port);
    for (uint16_t queue = 0; queue < queues; queue++) {
        check_port(rte_eth_rx_queue_setup(port, queue, rx, socket, NULL, pool), port, "receive");
        check_port(rte_eth_tx_queue_setup(port, queue, tx, socket, NULL), port, "transmit");
    }
    check_port(rte_eth_dev_start(port), port, "start it");
    if (rte_eth_promiscuous_enable(port) < 0)
        printf("port %u is not promiscuous\n", port);
}

static void warn(void *context, const flowcut_rule *rule, flowcut_text reason) {
    (void)context;
    printf("not enforced: %.*s: %.*s\n", (int)rule->name.length, rule->name.data,
           (int)reason.length, reason.data);
}

// A router with a wire for its only route can follow a path only by its labels.
static int32_t on_path(void *context, uint32_t event, const flowcut_path *path) {
    (void)context;
    if (event != FLOWCUT_PATH_REMOVE && path->label_count == 0)
        printf("not enforced: path %.*s has no labels\n", (int)path->name.length, path->name.data);
    return 0;
}

// Returns null on failure, with errno set.
static char *read_file(const char *name, size_t *length) {
    FILE *file = fopen(name, "rb");
    if (file == NULL)
        return NULL;
    char *text = NULL, block[BUFSIZ];
    FILE *copy = open_memstream(&text, length);
    bool is_whole = copy != NULL;
    while (is_whole && !feof(file)) {
        size_t size = fread(block, 1, sizeof block, file);
        is_whole = !ferror(file) && fwrite(block, 1, size, copy) == size;
    }
    is_whole &= copy != NULL && fclose(copy) == 0;
    fclose(file);
    if (is_whole)
        return text;
    free(text);
    return NULL;
}

static bool load(flowcut_engine *engine, const char *name) {
    size_t length;
    char *text = read_file(name, &length);
    bool is_loaded = text != NULL && flowcut_engine_load(engine, text, length) == FLOWCUT_OK;
    if (is_loaded) {
        check(flowcut_engine_unenforced(engine, warn, NULL));
        printf("loaded %s\n", name);
    } else {
        printf("refused %s: %s\n", name, text == NULL ? strerror(errno) : flowcut_last_error());
    }
    free(text);
    return is_loaded;
}

static void print_counts(flowcut_engine *engine) {
    flowcut_counts *counts;
    size_t rule_count;
    check(flowcut_counts_new(engine, &counts, &rule_count));
    for (size_t i = 0; i < rule_count; i++) {
        flowcut_rule rule = {.size = sizeof rule};
        flowcut_traffic traffic = {.size = sizeof traffic};
        check(flowcut_counts_get(counts, i, &rule, &traffic));
        printf("rule %.*s: %" PRIu64 " packets, %" PRIu64 " bytes\n", (int)rule.name.length,
               rule.name.data, traffic.packets, traffic.bytes);
    }
    flowcut_counts_free(counts);
    check(flowcut_engine_unenforced(engine, warn, NULL));

    uint64_t received = 0, dropped = 0, unsent = 0;
    unsigned lcore;
    RTE_LCORE_FOREACH_WORKER(lcore) {
        received += lanes[lcore].received;
        dropped += lanes[lcore].dropped;
        unsent += lanes[lcore].unsent;
    }
    printf("received %" PRIu64 ", dropped %" PRIu64 ", unsent %" PRIu64 "\n", received, dropped,
           unsent);
}

// Every later thread inherits the mask, so only `sigwait` gets these signals.
static sigset_t block_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGUSR1);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

static void start_lanes(flowcut_engine *engine) {
    uint16_t queues = rte_lcore_count() - 1;
    if (queues == 0 || rte_eth_dev_count_avail() != 2)
        rte_exit(EXIT_FAILURE, "it needs two ports, and an lcore besides the main one\n");
    struct rte_mempool *pool =
        rte_pktmbuf_pool_create("frames", queues * (4 * DESCRIPTORS + 2 * CACHE + BURST), CACHE, 0,
                                RTE_MBUF_DEFAULT_BUF_SIZE, rte_socket_id());
    if (pool == NULL)
        rte_exit(EXIT_FAILURE, "cannot make the mbufs: %s\n", rte_strerror(rte_errno));
    start_port(IN, queues, pool);
    start_port(OUT, queues, pool);

    unsigned lcore;
    uint16_t queue = 0;
    RTE_LCORE_FOREACH_WORKER(lcore) {
        lanes[lcore].queue = queue++;
        check(flowcut_worker_new(engine, &lanes[lcore].worker));
        rte_eal_remote_launch(forward, &lanes[lcore], lcore);
    }
}

static void stop_lanes(void) {
    is_stopping = true;
    rte_eal_mp_wait_lcore();
    unsigned lcore;
    RTE_LCORE_FOREACH_WORKER(lcore) flowcut_worker_free(lanes[lcore].worker);
    for (uint16_t port = IN; port <= OUT; port++) {
        check_port(rte_eth_dev_stop(port), port, "stop it");
        check_port(rte_eth_dev_close(port), port, "close it");
    }
}

int main(int argc, char **argv) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    sigset_t signals = block_signals();
    int taken = rte_eal_init(argc, argv);
    if (taken < 0 || argc - taken < 2 || argc - taken > 3)
        rte_exit(EXIT_FAILURE, "usage: forward EAL-OPTIONS -- RULES [PCE-HOST:PORT]\n");
    const char *rules = argv[taken + 1], *pce = argv[taken + 2];

    // flowcut's own threads inherit this lcore's processors, and so keep off the workers'.
    flowcut_engine *engine;
    check(flowcut_engine_new(NULL, &engine));
    if (!load(engine, rules))
        rte_exit(EXIT_FAILURE, "no rules\n");
    flowcut_bridge *bridge = NULL;
    if (pce != NULL) {
        flowcut_bridge_options options = {
            .size = sizeof options, .pces = &pce, .pce_count = 1, .on_path = on_path};
        check(flowcut_bridge_start(engine, &options, &bridge));
    }
    start_lanes(engine);

    int signal;
    while (sigwait(&signals, &signal) == 0 && (signal == SIGHUP || signal == SIGUSR1)) {
        if (signal == SIGHUP)
            load(engine, rules);
        else
            print_counts(engine);
    }

    stop_lanes();
    print_counts(engine);
    flowcut_bridge_stop(bridge);
    flowcut_engine_free(engine);
    return rte_eal_cleanup() == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
