package datasets

import (
	"math/rand/v2"
	"slices"
)

// Augmentation is random changes to images.
type Augmentation struct {
	// Flip mirrors half of the images from left to right.
	Flip bool
	// Shift crops each image, at its own size, from a copy that is padded with this
	// many black pixels.
	Shift int
	Seed  uint64
	// Epoch, unless it is 0, makes the flips alternate: an image is mirrored in every
	// other epoch, so any two in a row show it both ways.
	Epoch int
	// Reflect fills the margin that a shift leaves with the image's mirror, in place of black.
	Reflect bool
}

// Augmented returns a copy of the images, each changed at random. A set that does not
// hold images is returned as it is.
func (s *Set) Augmented(a Augmentation) *Set {
	if s.features != nil {
		return s
	}
	out := *s
	out.pixels = make([]byte, len(s.pixels))
	height, width := s.shape[1], s.shape[2]
	rng, shift := rand.New(rand.NewPCG(a.Seed, 0)), max(0, min(a.Shift, height, width))
	sides := rand.New(rand.NewPCG(0, 0))
	// A slice of a set gets the changes that its images get in the whole.
	for i := -s.Row(0); i < s.Len(); i++ {
		dy, dx, flip := rng.IntN(2*shift+1)-shift, rng.IntN(2*shift+1)-shift, rng.IntN(2) == 1
		if a.Epoch != 0 {
			flip = (sides.IntN(2)+a.Epoch)%2 == 0
		}
		if i < 0 {
			continue
		}
		for line := i * s.shape[0] * height; line < (i+1)*s.shape[0]*height; line++ {
			top, y := line-line%height, line%height+dy
			if !a.Reflect && (y < 0 || y >= height) {
				continue
			}
			dst, src := out.pixels[line*width:][:width], s.pixels[(top+reflected(y, height))*width:][:width]
			for x := 0; a.Reflect && x < shift; x++ {
				dst[x], dst[width-1-x] = src[reflected(x+dx, width)], src[reflected(width-1-x+dx, width)]
			}
			copy(dst[max(0, -dx):], src[max(0, dx):])
			if flip && a.Flip {
				slices.Reverse(dst)
			}
		}
	}
	return &out
}

// reflected folds a position that is at most n beyond either end back into 0 to n-1.
func reflected(i, n int) int { return min(max(i, -1-i), 2*n-1-i) }
