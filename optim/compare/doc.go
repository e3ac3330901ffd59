// Package compare minimises a function that it knows only by which of two points is
// better. That suits tuning by preference, and makes every result the same for f as
// for any strictly increasing function of f.
//
// [Minimize] runs a method. An [Oracle] also estimates what comparisons show of the
// derivatives. The methods are those of "Comparisons Are All You Need for Optimizing
// Smooth Functions" and "Finding Stationary Points by Comparisons". Package optim has
// them too, for gorgonia graphs, with cmp- before their names.
//
// Answers must be consistent, and the variables should be of about the same scale. If they are
// not, a method is slow, but searches each variable at its own scale before it stops.
package compare
