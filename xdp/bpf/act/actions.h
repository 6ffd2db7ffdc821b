/* Gathers the actions of the applied rules, and carries them out, as classifier/src/actions/ does. */
#pragma once

#include "../parse/ip.h"
#include "limits.h"
#include "samples.h"

/* Counts the packet for a rule and notes its actions. Returns whether the rule says `continue`. */
VERIFIED_ALONE int apply_rule(struct packet *packet, u32 address) {
    struct rule *rule = rule_at(address);
    if (!packet || !rule) return 0;
    __sync_fetch_and_add(&rule->packets, 1);
    __sync_fetch_and_add(&rule->bytes, packet->length);
    packet->applied = 1;
    /* The first mark and the first destination stand (RFC 8955 §7.7). */
    if (!(packet->actions & STEERS)) packet->redirect = rule->redirect;
    packet->actions |= packet->actions & MARKS ? rule->actions % (1 << DSCP_AT) : rule->actions;
    if (address == packet->version.tap) packet->actions |= IS_TAPPED;
    if (rule->limits) {
        u64 held = packet->limit_count;
        if (held < HELD_LIMITS) packet->limited_by[held] = address, packet->limit_count++;
        else if (!packet->is_over_limit && use_limits(packet, address, TO_ASK)) use_limits(packet, address, TO_CHARGE);
        else packet->is_over_limit = 1;
    }
    return rule->actions & CONTINUES;
}

/* Charges the packet's limits if they all admit it, and returns whether they do. */
VERIFIED_ALONE int pass_limits(struct packet *packet) {
    if (!packet) return 1;
    for (u32 index = 0; index < HELD_LIMITS && index < packet->limit_count; index++) {
        u32 address = packet->limited_by[index];
        if (use_limits(packet, address, TO_ASK)) continue;
        struct rule *rule = rule_at(address);
        if (rule) __sync_fetch_and_add(&rule->dropped, 1);
        return 0;
    }
    if (packet->is_over_limit) return 0;
    for (u32 index = 0; index < HELD_LIMITS && index < packet->limit_count; index++)
        use_limits(packet, packet->limited_by[index], TO_CHARGE);
    return 1;
}

INLINE u32 ones_complement_sum(u32 a, u32 b) { return ((a + b) & 0xFFFF) + ((a + b) >> 16); }

/* Sets the outermost DSCP and keeps the ECN bits (RFC 8955 §7.5). */
VERIFIED_ALONE int mark(struct xdp_md *frame, u32 ip_at, u32 dscp) {
    HEADER(header, 12);
    if (bpf_xdp_load_bytes(frame, ip_at, header, 12)) return 0;
    u32 old = be16(header), is_ipv6 = old >> 12 == 6;
    u32 new = is_ipv6 ? (old & 0xF03F) | dscp << 6 : (old & 0xFF03) | dscp << 2;
    if (new == old) return 0;
    u16 *halves = (u16 *)header;
    halves[0] = __builtin_bswap16(new);
    /* RFC 1624 §3, equation 3. */
    u32 sum = ones_complement_sum(ones_complement_sum(be16(header + 10) ^ 0xFFFF, old ^ 0xFFFF), new);
    if (!is_ipv6) halves[5] = __builtin_bswap16(sum ^ 0xFFFF);
    return bpf_xdp_store_bytes(frame, ip_at, header, 12);
}

/* Returns what the kernel is to do with the frame. */
INLINE int carry_out(struct xdp_md *frame, struct packet *packet, u32 fault) {
    u32 actions = packet->actions, flags = packet->version.flags, is_dropped = 1;
    struct meter *meter = &packet->meter;
    meter->packets++;
    meter->bytes += packet->length;
    meter->matched += packet->applied;
    if (fault) meter->faults[fault % FAULT_CODES]++;
    if (actions & DISCARDS) meter->discarded++, meter->drops[FOR_DISCARD]++;
    else if (fault && flags & DROPS_FAULTS) meter->drops[FOR_FAULT]++;
    else if (packet->limit_count && !pass_limits(packet)) meter->drops[FOR_RATE_LIMIT]++;
    else is_dropped = 0;
    if (is_dropped) meter->dropped_bytes += packet->length;
    if (actions & IS_TAPPED || (packet->version.tap == TAP_UNMATCHED && !packet->applied)) offer_to_tap(frame, packet);

    if (actions & MARKS && packet->ip_at && !is_dropped && !(flags & IS_DRY_RUN))
        mark(frame, packet->ip_at, actions >> DSCP_AT);
    if (actions & SAMPLES) meter->sampled++, offer_sample(frame, packet);
    if (flags & IS_DRY_RUN) return XDP_PASS;
    return is_dropped ? XDP_DROP : packet->redirect ? bpf_redirect(packet->redirect, 0) : XDP_PASS;
}
