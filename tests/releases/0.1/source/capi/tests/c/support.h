// What the C tests share.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <flowcut.h>

#define EXPECT(condition)                                                                          \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: not so: %s\nlast error: %s\n", __FILE__, __LINE__, #condition, \
                    flowcut_last_error());                                                         \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)
#define OK(call) EXPECT((call) == FLOWCUT_OK)
#define FAILS(call, code, words)                                                                   \
    EXPECT((call) == FLOWCUT_ERROR_##code && strstr(flowcut_last_error(), words) != NULL)

enum { LENGTH = 42, IP = 14 };

// An Ethernet frame of UDP from 198.51.100.1 to 192.0.2.1.
typedef struct {
    uint8_t bytes[LENGTH];
} udp_frame;

udp_frame udp_from(uint16_t source_port);
int is(flowcut_text text, const char *expected);
flowcut_status load(flowcut_engine *engine, const char *text);
flowcut_engine *engine_of(const char *text);
flowcut_worker *worker_of(flowcut_engine *engine);
// Classifies one frame, and leaves the burst open.
uint32_t flags_of(flowcut_worker *worker, uint16_t source_port);

void test_rules(void);
void test_packets(void);
void test_misuse(void);
void test_bridge(const char *pce);
