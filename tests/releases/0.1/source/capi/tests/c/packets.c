// Classifying frames, and acting on them.

#include "support.h"

static const char rules[] =
    "path fast { labels [ 16005 ]; }\n"
    "route drop { match { source-port 1; } then { discard; } }\n"
    "route mark { match { source-port 2; } then { mark 46; } }\n"
    "route push { match { source-port 3; } then { path fast; } }\n"
    "route away { match { source-port 4; } then { redirect 192.0.2.7:9; sample; } }\n"
    "route slow { match { source-port 5; } then { rate-limit 1 packets; } }\n";

static flowcut_details details_of(flowcut_worker *worker, size_t index) {
    flowcut_details details = {.size = sizeof details};
    OK(flowcut_burst_details(worker, index, &details));
    return details;
}

static void every_frame_of_a_burst_gets_its_flags(flowcut_worker *worker) {
    udp_frame udp[] = {udp_from(0), udp_from(1), udp_from(2)};
    const uint32_t expected[] = {0, FLOWCUT_MATCH | FLOWCUT_DISCARD, FLOWCUT_MATCH};
    flowcut_frame frames[FLOWCUT_MAX_BURST];
    for (size_t i = 0; i < FLOWCUT_MAX_BURST; i++)
        frames[i] = (flowcut_frame){udp[i % 3].bytes, LENGTH};
    for (size_t count = 1; count <= FLOWCUT_MAX_BURST; count += 51) {
        uint32_t *flags = malloc(count * sizeof *flags);
        OK(flowcut_classify(worker, frames, NULL, count, flags));
        for (size_t i = 0; i < count; i++)
            EXPECT(flags[i] == expected[i % 3]);
        free(flags);
    }
    flowcut_rule rule = {.size = sizeof rule};
    OK(flowcut_burst_rule(worker, 254, &rule));
    EXPECT(is(rule.name, "mark"));
    FAILS(flowcut_burst_rule(worker, 255, &rule), NOT_FOUND, "no rule");
}

static void a_frame_may_be_partial_or_bare(flowcut_worker *worker) {
    udp_frame udp = udp_from(2);
    uint32_t flags, wire_length = LENGTH;
    flowcut_frame frame = {udp.bytes, LENGTH - 2};
    OK(flowcut_classify(worker, &frame, NULL, 1, &flags));
    EXPECT((flags & FLOWCUT_FAULT) && is(details_of(worker, 0).fault, "ip-length"));
    OK(flowcut_classify(worker, &frame, &wire_length, 1, &flags));
    EXPECT(flags == FLOWCUT_MATCH && details_of(worker, 0).fault.data == NULL);

    OK(flowcut_worker_set_link(worker, 101));
    OK(flowcut_classify(worker, &(flowcut_frame){udp.bytes + IP, LENGTH - IP}, NULL, 1, &flags));
    EXPECT(flags == FLOWCUT_MATCH);
    OK(flowcut_worker_set_link(worker, 1));
}

static void actions_are_carried_out(flowcut_worker *worker) {
    enum { HEADROOM = 6, COUNT = 5 };
    uint8_t storage[COUNT][HEADROOM + LENGTH];
    flowcut_buffer buffers[COUNT];
    for (uint16_t i = 0; i < COUNT; i++) {
        memcpy(storage[i] + HEADROOM, udp_from(i).bytes, LENGTH);
        buffers[i] = (flowcut_buffer){storage[i] + HEADROOM, LENGTH, HEADROOM, 0, 0};
    }
    OK(flowcut_apply(worker, buffers, COUNT, 0));
    EXPECT(buffers[0].flags == 0 && memcmp(buffers[0].data, udp_from(0).bytes, LENGTH) == 0);
    EXPECT(buffers[1].flags == (FLOWCUT_MATCH | FLOWCUT_DISCARD | FLOWCUT_DROP));
    EXPECT(is(details_of(worker, 1).drop_cause, "discard"));

    // The header's sum grows by 0xb8, so its checksum falls by as much.
    EXPECT(buffers[2].flags == FLOWCUT_MATCH && buffers[2].data[IP + 1] == 46 << 2);
    EXPECT(memcmp(buffers[2].data + IP + 10, "\x8d\xe3", 2) == 0);

    // RFC 3032: EtherType 0x8847, then label 16005 at the bottom of the stack.
    flowcut_buffer pushed = buffers[3];
    EXPECT(pushed.flags == (FLOWCUT_MATCH | FLOWCUT_ENCAPSULATED));
    EXPECT(pushed.data == storage[3] + 2 && pushed.length == LENGTH + 4 && pushed.headroom == 2);
    EXPECT(memcmp(pushed.data + 12, "\x88\x47\x03\xe8\x51", 5) == 0);
    EXPECT(is(details_of(worker, 3).path, "fast"));

    flowcut_redirect redirect = details_of(worker, 4).redirect;
    EXPECT(buffers[4].flags == (FLOWCUT_MATCH | FLOWCUT_SAMPLE | FLOWCUT_STEER));
    EXPECT(redirect.kind == FLOWCUT_REDIRECT_IPV4 && redirect.value == 9);
    EXPECT(memcmp(redirect.address, (uint8_t[16]){192, 0, 2, 7}, 16) == 0);
    flowcut_rule rule = {.size = sizeof rule};
    OK(flowcut_burst_rule(worker, 4, &rule));
    EXPECT(is(rule.name, "away") && rule.flags == FLOWCUT_RULE_SAMPLE);
}

static void a_limit_follows_the_clock(flowcut_worker *worker) {
    int passed = 0;
    for (uint64_t tenths = 0; tenths < 1000; tenths++) {
        udp_frame udp = udp_from(5);
        flowcut_buffer buffer = {.data = udp.bytes, .length = LENGTH};
        OK(flowcut_apply(worker, &buffer, 1, tenths * 100000000));
        passed += !(buffer.flags & FLOWCUT_DROP);
    }
    EXPECT(passed >= 95 && passed <= 105);
}

static void note(void *reports, const flowcut_rule *rule, flowcut_text reason) {
    EXPECT(is(rule->name, "away") && reason.length > 0);
    ++*(int *)reports;
}

static void an_engine_may_drop_faults_and_count_nothing(void) {
    flowcut_engine_options options = {
        .size = sizeof options, .flags = FLOWCUT_ENGINE_DROP_FAULTS | FLOWCUT_ENGINE_NO_COUNTERS};
    flowcut_engine *engine;
    OK(flowcut_engine_new(&options, &engine));
    OK(load(engine, "route { match { source-port 2; } then { accept; } }"));
    flowcut_worker *worker = worker_of(engine);
    udp_frame udp = udp_from(2);
    flowcut_buffer buffer = {.data = udp.bytes, .length = IP + 3};
    OK(flowcut_apply(worker, &buffer, 1, 0));
    EXPECT(buffer.flags == (FLOWCUT_FAULT | FLOWCUT_DROP) && flags_of(worker, 2) == FLOWCUT_MATCH);

    flowcut_counts *counts;
    size_t count;
    flowcut_traffic traffic = {.size = sizeof traffic, .packets = 1};
    OK(flowcut_counts_new(engine, &counts, &count));
    OK(flowcut_counts_get(counts, 0, &(flowcut_rule){.size = sizeof(flowcut_rule)}, &traffic));
    EXPECT(count == 1 && traffic.packets == 0);
    flowcut_counts_free(counts);
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
}

void test_packets(void) {
    flowcut_engine *engine = engine_of(rules);
    flowcut_worker *worker = worker_of(engine);
    every_frame_of_a_burst_gets_its_flags(worker);
    a_frame_may_be_partial_or_bare(worker);
    actions_are_carried_out(worker);
    a_limit_follows_the_clock(worker);
    int reports = 0;
    OK(flowcut_engine_unenforced(engine, note, &reports));
    EXPECT(reports == 1);
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
    an_engine_may_drop_faults_and_count_nothing();
}
