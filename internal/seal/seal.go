// Package seal marks exported interfaces that only this module implements, so
// that they can gain methods without breaking anyone's code.
//
// The signature of kernels.Device names this package, so its path is part of the released API.
package seal

// Token is the parameter of a sealing method. Other modules cannot name it.
type Token struct {
	// Answer, unless it is nil, is where a device leaves its capabilities. The call passes through any type that embeds one.
	Answer *any
}
