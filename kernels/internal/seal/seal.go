// Package seal marks exported interfaces that only this module implements, so
// that they can gain methods without breaking anyone's code.
package seal

// Token is the parameter of a sealing method. Other modules cannot name it.
type Token struct{}
