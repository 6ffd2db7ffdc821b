// Loading and changing rules.

#include <pthread.h>

#include "support.h"

#define NTP "route ntp { match { source-port 123; } then { discard; } }\n"
#define DNS "route dns { match { source-port 53; } then { discard; } }\n"

enum { DISCARDED = FLOWCUT_MATCH | FLOWCUT_DISCARD, ROUNDS = 20 };

static flowcut_status put(flowcut_transaction *transaction, const char *text) {
    return flowcut_transaction_put_text(transaction, text, strlen(text));
}

static flowcut_traffic traffic_of(flowcut_engine *engine, const char *name) {
    flowcut_counts *counts;
    size_t rules, index = 0;
    flowcut_rule rule = {.size = sizeof rule};
    flowcut_traffic traffic = {.size = sizeof traffic};
    OK(flowcut_counts_new(engine, &counts, &rules));
    FAILS(flowcut_counts_get(counts, rules, &rule, &traffic), ARGUMENT, "is not below");
    do
        OK(flowcut_counts_get(counts, index++, &rule, &traffic));
    while (!is(rule.name, name));
    flowcut_counts_free(counts);
    return traffic;
}

static void a_load_replaces_the_last_and_keeps_counts(void) {
    flowcut_engine *engine = engine_of(NTP DNS "path p { labels [ 16 ]; }");
    flowcut_worker *worker = worker_of(engine);
    EXPECT(flags_of(worker, 123) == DISCARDED && flags_of(worker, 53) == DISCARDED);
    FAILS(load(engine, DNS "route {"), SYNTAX, "line 2");
    EXPECT(flags_of(worker, 123) == DISCARDED);
    OK(load(engine, DNS));
    EXPECT(flags_of(worker, 123) == 0 && flags_of(worker, 53) == DISCARDED);
    EXPECT(traffic_of(engine, "dns").packets == 2 && traffic_of(engine, "dns").bytes == 2 * LENGTH);

    flowcut_transaction *transaction;
    OK(flowcut_transaction_new(&transaction));
    OK(flowcut_transaction_remove_path(transaction, "p"));
    FAILS(flowcut_engine_commit(engine, transaction), NOT_FOUND, "no path");

    // A load neither misses what a transaction removed, nor removes what one added.
    OK(load(engine, DNS "path p { labels [ 16 ]; }"));
    OK(flowcut_transaction_remove_path(transaction, "p"));
    OK(flowcut_transaction_remove(transaction, "dns"));
    OK(put(transaction, NTP));
    OK(flowcut_engine_commit(engine, transaction));
    OK(load(engine, ""));
    flowcut_transaction_free(transaction);
    flowcut_engine_free(engine);
    EXPECT(flags_of(worker, 123) == DISCARDED && flags_of(worker, 53) == 0);
    flowcut_worker_free(worker);
}

static void a_refused_transaction_changes_nothing(void) {
    flowcut_engine_options options = {.size = sizeof options, .max_rules = 2};
    flowcut_engine *engine;
    flowcut_transaction *transaction;
    OK(flowcut_engine_new(&options, &engine));
    OK(flowcut_transaction_new(&transaction));
    OK(put(transaction, NTP));
    OK(flowcut_transaction_remove(transaction, "absent"));
    FAILS(flowcut_engine_commit(engine, transaction), NOT_FOUND, "absent");
    OK(put(transaction, NTP "route twin { match { source-port 123; } then { accept; } }"));
    FAILS(flowcut_engine_commit(engine, transaction), CONFLICT, "twin");
    OK(put(transaction, NTP DNS "route { match { protocol tcp; } then { accept; } }"));
    FAILS(flowcut_engine_commit(engine, transaction), LIMIT, "2 rules");
    OK(flowcut_engine_commit(engine, transaction));

    flowcut_worker *worker = worker_of(engine);
    EXPECT(flags_of(worker, 123) == 0);
    flowcut_worker_free(worker);
    flowcut_transaction_free(transaction);
    flowcut_engine_free(engine);
}

static void a_route_comes_from_bgp(void) {
    // RFC 8955 §8: a route distinguisher, destination 192.0.2.0/24 and source port 123.
    const uint8_t nlri[] = {16, 0, 0, 0, 1, 0, 0, 0, 2, 1, 24, 192, 0, 2, 6, 0x81, 123, 0};
    // §7: 1000.0 bytes a second, a redirect to 64500:666, and DSCP 46.
    const uint8_t communities[] = {0x80, 6, 0,    0,    0x44, 0x7a, 0, 0,
                                   0x80, 8, 0xfb, 0xf4, 0,    0,    2, 0x9a,
                                   0x80, 9, 0,    0,    0,    0,    0, 46};
    flowcut_route route = {.size = sizeof route, .afi = 1, .safi = 134, .nlri = nlri,
                           .communities = communities, .communities_length = sizeof communities};
    flowcut_engine *engine = engine_of("");
    flowcut_transaction *transaction;
    OK(flowcut_transaction_new(&transaction));
    route.nlri_length = 16;
    FAILS(flowcut_transaction_put_nlri(transaction, "bgp", &route), SYNTAX, "cut short");
    route.nlri_length = 18;
    FAILS(flowcut_transaction_put_nlri(transaction, "bgp", &route), SYNTAX, "17 of 18");
    route.nlri_length = 17;
    OK(flowcut_transaction_put_nlri(transaction, "bgp", &route));
    route.communities_length = 7;
    FAILS(flowcut_transaction_put_nlri(transaction, "bgp", &route), SYNTAX, "communities");
    route.afi = 25;
    FAILS(flowcut_transaction_put_nlri(transaction, "bgp", &route), ARGUMENT, "AFI 25");
    OK(flowcut_engine_commit(engine, transaction));

    flowcut_worker *worker = worker_of(engine);
    EXPECT(flags_of(worker, 123) == 0);
    OK(flowcut_worker_set_vpn(worker, nlri + 1));
    EXPECT(flags_of(worker, 53) == 0 && flags_of(worker, 123) == FLOWCUT_MATCH);
    flowcut_rule rule = {.size = sizeof rule};
    OK(flowcut_burst_rule(worker, 0, &rule));
    EXPECT(is(rule.name, "bgp") && rule.flags == (FLOWCUT_RULE_BYTE_RATE | FLOWCUT_RULE_MARK));
    EXPECT(rule.byte_rate == 1000 && rule.dscp == 46 && rule.order == 0 && rule.path.data == NULL);
    EXPECT(rule.redirect.kind == FLOWCUT_REDIRECT_AS2);
    EXPECT(rule.redirect.as_number == 64500 && rule.redirect.value == 666);
    OK(flowcut_worker_set_vpn(worker, NULL));
    EXPECT(flags_of(worker, 123) == 0);
    flowcut_worker_free(worker);
    flowcut_transaction_free(transaction);
    flowcut_engine_free(engine);
}

static void *classify_dns(void *engine) {
    flowcut_worker *worker = worker_of(engine);
    for (int round = 0; round < ROUNDS; round++)
        EXPECT(flags_of(worker, 53) == DISCARDED);
    EXPECT(*flowcut_last_error() == '\0');
    flowcut_worker_free(worker);
    return NULL;
}

static void threads_classify_while_rules_change(void) {
    flowcut_engine *engine = engine_of(DNS);
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        EXPECT(pthread_create(&threads[i], NULL, classify_dns, engine) == 0);
    for (int round = 0; round < ROUNDS; round++)
        OK(load(engine, round % 2 ? DNS : DNS NTP));
    for (int i = 0; i < 2; i++)
        EXPECT(pthread_join(threads[i], NULL) == 0);
    EXPECT(traffic_of(engine, "dns").packets == 2 * ROUNDS);
    OK(load(engine, DNS NTP));
    flowcut_engine_free(engine);
}

void test_rules(void) {
    a_load_replaces_the_last_and_keeps_counts();
    a_refused_transaction_changes_nothing();
    a_route_comes_from_bgp();
    threads_classify_while_rules_change();
}
