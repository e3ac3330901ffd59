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
			if y := line%height + dy; y < 0 || y >= height {
				continue
			}
			dst, src := out.pixels[line*width:][:width], s.pixels[(line+dy)*width:][:width]
			copy(dst[max(0, -dx):], src[max(0, dx):])
			if flip && a.Flip {
				slices.Reverse(dst)
			}
		}
	}
	return &out
}
