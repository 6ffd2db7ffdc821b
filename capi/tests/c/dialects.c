// Rule text in other dialects, and its warnings.

#include "support.h"

#define NEVER "route never { match { protocol udp; tcp-flags syn; } then { discard; } }"
#define NO_RULES "protocol device { }"

enum { DISCARDED = FLOWCUT_MATCH | FLOWCUT_DISCARD };

typedef struct {
    size_t count, line;
    char message[256];
} warnings;

static void on_warning(void *context, size_t line, const char *message) {
    warnings *seen = context;
    seen->count++;
    seen->line = line;
    snprintf(seen->message, sizeof seen->message, "%s", message);
}

static flowcut_status load_as(flowcut_engine *engine, const char *text, const flowcut_text_options *options) {
    return flowcut_engine_load_as(engine, text, strlen(text), options);
}

static void a_dialect_is_detected_or_named(flowcut_engine *engine, flowcut_worker *worker) {
    const char *exabgp = "announce flow route source-port =123 discard";
    FAILS(load(engine, exabgp), SYNTAX, "line 1");
    OK(load_as(engine, exabgp, NULL));
    EXPECT(flags_of(worker, 123) == DISCARDED && flags_of(worker, 53) == 0);

    const char *gobgp = "gobgp global rib -a ipv4-flowspec add match source-port ==53 then discard";
    flowcut_text_options options = {.size = sizeof options, .dialect = "flow"};
    FAILS(load_as(engine, gobgp, &options), SYNTAX, "line 1");
    options.dialect = "cisco";
    FAILS(load_as(engine, gobgp, &options), ARGUMENT, "is not one of flow, exabgp");
    options.dialect = "gobgp";
    OK(load_as(engine, gobgp, &options));
    EXPECT(flags_of(worker, 123) == 0 && flags_of(worker, 53) == DISCARDED);

    // A guess that finds nothing must not take the rules away.
    options.dialect = NULL;
    FAILS(load_as(engine, NO_RULES, NULL), SYNTAX, "has no rules");
    FAILS(load_as(engine, NO_RULES, &options), SYNTAX, "has no rules");
    FAILS(flowcut_engine_load_as(engine, NULL, 1, NULL), ARGUMENT, "text is null");
    FAILS(load_as(NULL, "", NULL), ARGUMENT, "engine is null");
    EXPECT(flags_of(worker, 53) == DISCARDED);
}

static void every_listed_dialect_can_be_named(flowcut_engine *engine) {
    size_t count = 0;
    for (flowcut_text listed; (listed = flowcut_dialect(count)).data; count++) {
        char name[32];
        snprintf(name, sizeof name, "%.*s", (int)listed.length, listed.data);
        OK(load_as(engine, "", &(flowcut_text_options){.size = sizeof(flowcut_text_options), .dialect = name}));
    }
    EXPECT(count >= 11 && flowcut_dialect(SIZE_MAX).data == NULL);
}

static void a_blocklist_has_a_side_and_actions(flowcut_engine *engine, flowcut_worker *worker) {
    flowcut_text_options options = {.size = sizeof options};
    OK(load_as(engine, "192.0.2.0/24", &options));
    EXPECT(flags_of(worker, 1) == 0);
    options.list_match = FLOWCUT_LIST_DESTINATION;
    OK(load_as(engine, "192.0.2.0/24", &options));
    EXPECT(flags_of(worker, 1) == DISCARDED);
    options.list_match = FLOWCUT_LIST_EITHER;
    options.list_actions = "accept";
    OK(load_as(engine, "198.51.100.1", &options));
    EXPECT(flags_of(worker, 1) == FLOWCUT_MATCH);
    options.list_actions = "explode";
    FAILS(load_as(engine, "198.51.100.1", &options), ARGUMENT, "list_actions");
    options.list_match = 3;
    FAILS(load_as(engine, "198.51.100.1", &options), ARGUMENT, "list_match");
}

static void a_transaction_takes_utf16(flowcut_engine *engine, flowcut_worker *worker) {
    const char *line = "announce flow route source-port =7 discard";
    char wide[128] = "\xff\xfe";
    for (size_t at = 0; line[at]; at++)
        wide[2 + 2 * at] = line[at];
    flowcut_transaction *transaction;
    OK(load(engine, ""));
    OK(flowcut_transaction_new(&transaction));
    OK(flowcut_transaction_put_text_as(transaction, wide, 2 + 2 * strlen(line), NULL));
    OK(flowcut_engine_commit(engine, transaction));
    flowcut_transaction_free(transaction);
    EXPECT(flags_of(worker, 7) == DISCARDED);
}

static void warnings_come_with_their_lines(flowcut_engine *engine) {
    warnings seen = {0};
    flowcut_text_options options = {.size = sizeof options, .on_warning = on_warning, .context = &seen};
    OK(load_as(engine, "\n\n" NEVER, &options));
    EXPECT(seen.count == 1 && seen.line == 3 && strstr(seen.message, "never: ") == seen.message);
    options.dialect = "bird";
    OK(load_as(engine, NO_RULES, &options));
    EXPECT(seen.count == 2 && strstr(seen.message, "has no rules") != NULL);
}

void test_dialects(void) {
    flowcut_engine *engine = engine_of("");
    flowcut_worker *worker = worker_of(engine);
    a_dialect_is_detected_or_named(engine, worker);
    every_listed_dialect_can_be_named(engine);
    a_blocklist_has_a_side_and_actions(engine, worker);
    warnings_come_with_their_lines(engine);
    a_transaction_takes_utf16(engine, worker);
    flowcut_worker_free(worker);
    flowcut_engine_free(engine);
}
