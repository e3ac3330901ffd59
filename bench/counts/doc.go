// Package counts measures what a step asks of a GPU, on the simulated driver. Its tests hold those counts, and
// make gpu-counts prints them.
package counts
