// Package capability is the one place that says what a device offers beyond kernels.Device. That interface is
// released, and a new method there could clash with one of a program's own that embeds a device.
package capability

import (
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/seal"
	"github.com/curvopt/curvopt/kernels"
)

// Set is a device's capabilities. Any of them may be nil, and its comment says what takes its place.
type Set struct {
	// Device is the one that offers them.
	Device kernels.Device
	// Driver describes the software beneath it, if there is any.
	Driver string

	Lanes     Lanes     // or [RunLanes] takes them in turn
	Symmetric Symmetric // or [SymmetricOn] factorises on the host
	Queue     Queue     // or every number is there at once

	// Without these, the host runs a subproblem's iteration and packs a sparse batch.
	Lanczos  resident.Lanczos
	Steihaug resident.Steihaug
	Packer   resident.Packer

	// Without these, a plan calls Map, Reduce and Batched.
	Sweeper  resident.Sweeper
	Attender resident.Attender

	// TF32 is the same device, with matrix products that may round their factors to TF32.
	TF32 kernels.Device
}

// Provider is one of the module's devices.
type Provider interface{ Capabilities() *Set }

// Answer is the body of a provider's method Sealed.
func Answer(t seal.Token, p Provider) {
	if t.Answer != nil {
		*t.Answer = p
	}
}

// Of returns a device's capabilities, which the caller must not change.
//
// A type that embeds a device inherits all of them but lanes, which would take every call past it, and on several threads
// at once. It inherits none if it has put other memory in place of the device's.
func Of(d kernels.Device) *Set {
	if own, ok := d.(Provider); ok {
		return own.Capabilities()
	}
	var answer any
	d.Sealed(seal.Token{Answer: &answer})
	var set Set
	if inner, ok := answer.(Provider); ok && OnHost(inner.Capabilities().Device) == OnHost(d) {
		set = *inner.Capabilities()
	}
	set.Device, set.Lanes = d, nil
	return &set
}

var hostMemory = kernels.Host([]float32{0})

// OnHost reports whether a device computes in the host's memory.
func OnHost(d kernels.Device) bool { return d.Holds(hostMemory) }
