/* The rings through which the starts of frames go to the daemon. src/samples.rs is the other side. */
#pragma once

#include "../parse/ip.h"
#include "limits.h"

enum { SNAP_LENGTH = 256, TAP_GAP_NANOSECONDS = 1000000, WITHOUT_WAKEUP = 1 };

struct sample {
    u32 length;
    u8 bytes[SNAP_LENGTH];
};

struct {
    PROPERTY(type, MAP_RINGBUF);
    PROPERTY(max_entries, 1 << 18);
} samples SECTION(".maps"), tapped SECTION(".maps");

INLINE void send_sample(void *ring, struct xdp_md *frame, const struct packet *packet, u64 flags) {
    struct sample *sample = bpf_ringbuf_reserve(ring, sizeof *sample, 0);
    if (!sample) return;
    sample->length = packet->length;
    copy_out(frame, 0, sample->bytes, MIN(packet->length, SNAP_LENGTH), SNAP_LENGTH);
    bpf_ringbuf_submit(sample, flags);
}

/* A flood of samples must not wake the daemon for each, so they have a limit of their own. */
VERIFIED_ALONE int offer_sample(struct xdp_md *frame, struct packet *packet) {
    if (!packet) return 0;
    u32 limit = packet->version.sample_limit;
    if (!limit || !use_limit(packet, limit, TO_ASK)) return 0;
    use_limit(packet, limit, TO_CHARGE);
    send_sample(&samples, frame, packet, 0);
    return 0;
}

/* Each processor keeps its own pace, so that a tapped flood makes them share no cache line. */
VERIFIED_ALONE int offer_to_tap(struct xdp_md *frame, struct packet *packet) {
    if (!packet) return 0;
    u64 now = bpf_ktime_get_ns();
    if (now < packet->next_tapped) return 0;
    packet->next_tapped = now + TAP_GAP_NANOSECONDS;
    send_sample(&tapped, frame, packet, WITHOUT_WAKEUP);
    return 0;
}
