// Finds data races from two stamps for each word of memory.
//
// Blocks run one at a time. A block's phase lasts until its next barrier. In a phase
// the warps run one at a time, and a warp's interval lasts until its next bar.warp.sync.
// Each interval takes new stamps, one for each lane, so where a stamp lies among the
// Clock's numbers tells whether a barrier has come since. Stamps of earlier launches
// are simply old, so nothing is cleared between launches.
#pragma once

#include "machine.h"

namespace sim {

// The stamp after an interval's lanes stands for several of them.
constexpr u32 SEVERAL = WARP, STAMPS_PER_INTERVAL = WARP + 1;

// Reports whether an earlier access must come before the running thread's on any GPU.
template <Space SPACE> INLINE bool is_ordered(u32 stamp) {
	const Clock &c = machine.clock;
	// Shared memory is new in each block, so other blocks' stamps there mean nothing.
	const bool before_phase = stamp < c.phase && (SPACE == SHARED || stamp < c.launch || stamp >= c.block);
	return before_phase || stamp == c.now || (stamp >= c.warp && stamp < c.interval);
}

// One stamp stands for all of a word's readers. A reader that is ordered before this
// one can be dropped. A reader in another block or warp is kept, since any write that
// races with this reader will race with that one too.
template <Space SPACE> INLINE u32 with_reader(u32 earlier) {
	const Clock &c = machine.clock;
	if (earlier >= c.interval) return earlier == c.now ? earlier : c.interval + SEVERAL;
	return is_ordered<SPACE>(earlier) ? c.now : earlier;
}

// Returns the shadow of so many words, which have the same history, after an access to them.
template <Space SPACE, Access ACCESS> INLINE Shadow after(Shadow word, u32 words, int line) {
	if (SPACE == GLOBAL && word.write < machine.clock.launch) {
		if (ACCESS == WRITE) machine.work.written += 4 * words;
		if (ACCESS != WRITE && word.read < machine.clock.launch) machine.work.read += 4 * words;
	}
	if (word.write >= (SPACE == SHARED ? machine.clock.phase : machine.clock.launch)) {
		if (UNLIKELY(!is_ordered<SPACE>(word.write))) race(SPACE, ACCESS == WRITE ? "write-after-write" : "read-after-write", line);
		if (ACCESS == READ_CONSTANT) trap("ld.global.nc of a word that this launch wrote", line);
	}
	if (ACCESS != WRITE) return {word.write, with_reader<SPACE>(word.read)};
	if (UNLIKELY(!is_ordered<SPACE>(word.read))) race(SPACE, "write-after-read", line);
	return {machine.clock.now, word.read};
}

template <Space SPACE, u32 SIZE, Access ACCESS> INLINE void stamp(Shadow *words, int line) {
	constexpr u32 COUNT = (SIZE + 3) / 4;
	// The words of one number nearly always have the same history, so one check does for all.
	bool alike = true;
	for (u32 i = 1; i < COUNT; i++) alike &= __builtin_memcmp(words, words + i, sizeof *words) == 0;
	if (UNLIKELY(!alike)) {
		for (u32 i = 0; i < COUNT; i++) words[i] = after<SPACE, ACCESS>(words[i], 1, line);
		return;
	}
	const Shadow word = after<SPACE, ACCESS>(words[0], COUNT, line);
	for (u32 i = 0; i < COUNT; i++) words[i] = word;
}

} // namespace sim
