// The log's callback.

#include "support.h"

typedef struct {
    size_t count;
    char text[1 << 16];
} journal;

// It takes no lock, since the library makes one call at a time.
static void keep(void *context, uint32_t level, const char *message) {
    journal *lines = context;
    size_t used = strlen(lines->text);
    snprintf(lines->text + used, sizeof lines->text - used, "%u %s\n", (unsigned)level, message);
    lines->count++;
}

static void replace_itself(void *context, uint32_t level, const char *message) {
    keep(context, level, message);
    FAILS(flowcut_set_log(0, NULL, NULL), ARGUMENT, "cannot replace itself");
}

static journal *listen_at(uint32_t level, flowcut_log_callback callback) {
    static journal lines;
    OK(flowcut_set_log(0, NULL, NULL));
    memset(&lines, 0, sizeof lines);
    OK(flowcut_set_log(level, callback, &lines));
    return &lines;
}

static void rule_warnings_are_logged(void) {
    const char *odd = "route \"a\\u{1b}b\" { match { protocol udp; tcp-flags syn; } then { discard; } }";
    journal *lines = listen_at(FLOWCUT_LOG_WARNING, keep);
    flowcut_engine *engine = engine_of(odd);
    EXPECT(lines->count == 1 && strstr(lines->text, "2 line 1: a\\u001bb: ") == lines->text);
    OK(flowcut_engine_load_as(engine, odd, strlen(odd), NULL));
    EXPECT(lines->count == 2);

    char many[1024] = "";
    for (int rule = 0; rule < 13; rule++)
        strcat(many, "route { match { protocol udp; tcp-flags syn; } then { discard; } }\n");
    lines = listen_at(FLOWCUT_LOG_WARNING, keep);
    OK(load(engine, many));
    EXPECT(lines->count == 11 && strstr(lines->text, "3 more warnings") != NULL);

    lines = listen_at(FLOWCUT_LOG_ERROR, keep);
    OK(load(engine, odd));
    EXPECT(lines->count == 0);

    lines = listen_at(FLOWCUT_LOG_WARNING, replace_itself);
    OK(load(engine, odd));
    OK(flowcut_set_log(0, NULL, NULL));
    OK(load(engine, odd));
    EXPECT(lines->count == 1);
    flowcut_engine_free(engine);
}

void test_log(const char *pce) {
    FAILS(flowcut_set_log(0, keep, NULL), ARGUMENT, "no FLOWCUT_LOG level");
    FAILS(flowcut_set_log(FLOWCUT_LOG_DEBUG + 1, keep, NULL), ARGUMENT, "no FLOWCUT_LOG level");
    rule_warnings_are_logged();

    journal *lines = listen_at(FLOWCUT_LOG_INFO, keep);
    test_bridge(pce);
    EXPECT(strstr(lines->text, "3 session up") && strstr(lines->text, "2 refused with") && strstr(lines->text, pce));
    lines = listen_at(FLOWCUT_LOG_INFO, keep);
    test_bgp();
    EXPECT(strstr(lines->text, "3 BGP peer 127.0.0.1:") && strstr(lines->text, " is up"));
    OK(flowcut_set_log(0, NULL, NULL));
}
