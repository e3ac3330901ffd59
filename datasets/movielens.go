package datasets

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

const (
	// maxID is the most that a float64 tells apart.
	maxID = min(1<<53-1, math.MaxInt)
	// maxDenseID is the limit with AllIDs. It is above the largest user and film of MovieLens 32M: 200,948 and 292,757.
	maxDenseID = 1 << 24
)

func isRatingsName(name string) bool {
	return slices.Contains([]string{"u.data", "ratings.dat", "ratings.csv"}, strings.ToLower(trimCompression(name)))
}

func loadMovieLens(_ context.Context, opts Options) (*Data, error) {
	path, err := fileIn(opts.Path, "u.data, ratings.dat or ratings.csv, from a MovieLens download", isRatingsName)
	if err != nil {
		return nil, err
	}
	file, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parseMovieLens(file, opts)
}

type rating struct {
	user, item, line int
	value            float64
}

func parseMovieLens(file *textfile.File, opts Options) (*Data, error) {
	ratings, err := readRatings(file, opts)
	if err != nil {
		return nil, err
	}
	schema := opts.Schema
	if schema == nil {
		schema = numbering(ratings, opts, file.Path)
	}
	s, next := &Set{shape: []int{schema.Width}, features: newRows(), numbers: make([]int, len(schema.Users))}, 0
	for user, id := range schema.Users {
		s.numbers[user] = user
		for ; next < len(ratings) && ratings[next].user <= id; next++ {
			if item, known := slices.BinarySearch(schema.Items, ratings[next].item); known && ratings[next].user == id {
				s.features.add(item, ratings[next].value)
			}
		}
		s.features.endRow()
	}
	used := len(s.features.values)
	if used == 0 {
		return nil, file.Errorf(0, "none of its ratings has a user and an item of the training set")
	}
	if !opts.other() {
		opts.log("%s: %s of %s by %s", file.Path, counted(used, "rating"), counted(schema.Width, "item"), counted(s.Len(), "user"))
	}
	if used < len(ratings) {
		opts.note(file.Path, "dropped: %s whose user or item the training set lacks", counted(len(ratings)-used, "rating"))
	}
	if !opts.AllIDs {
		s.schema = schema
	}
	return &Data{Train: s}, nil
}

// numbering returns the ids that occur in some ratings, or all those up to the largest, as [Options.CompactIDs] describes.
func numbering(ratings []rating, opts Options, path string) *Schema {
	ids := func(of func(rating) int) (list []int) {
		for _, r := range ratings {
			list = append(list, of(r))
		}
		slices.Sort(list)
		return slices.Clone(slices.Compact(list))
	}
	users, items := ids(func(r rating) int { return r.user }), ids(func(r rating) int { return r.item })
	lastUser, lastItem := users[len(users)-1], items[len(items)-1]
	fit := func(users, items int) bool { return checkDense("ratings", users, items, maxRatings) == nil }
	switch {
	case opts.CompactIDs:
	case opts.AllIDs, min(users[0], items[0]) > 0 && max(lastUser, lastItem) <= maxDenseID && (fit(lastUser, lastItem) || !fit(len(users), len(items))):
		users, items = upTo(lastUser), upTo(lastItem)
	default:
		opts.log("%s: the ids are too large for a matrix, or start at 0, so only those that occur are numbered", path)
	}
	return &Schema{Width: len(items), Items: items, Users: users}
}

func upTo(last int) []int {
	list := make([]int, last)
	for i := range list {
		list[i] = i + 1
	}
	return list
}

// ratingColumns returns those that are named as a user, an item and a rating.
func ratingColumns(t *textfile.Table) []int {
	return slices.Concat(t.Find("user", "userId", "user_id", "user id"),
		t.Find("item", "itemId", "item_id", "item id", "movie", "movieId", "movie_id", "movie id"), t.Find("rating"))
}

// readRatings reads rows of a user, an item and a rating, and sorts them. Further columns are ignored.
func readRatings(file *textfile.File, opts Options) (ratings []rating, err error) {
	file.Legacy = true // a rating of 2 for item 1 by user 0 is no header
	t, err := file.Table(nil)
	if err != nil {
		return nil, err
	}
	if len(t.Numeric) < 3 {
		return nil, file.Errorf(0, "it has %d columns, not a user, an item and a rating", len(t.Numeric))
	}
	columns, least, most := ratingColumns(t), 0.0, float64(maxID)
	if len(columns) != 3 {
		columns = []int{0, 1, 2}
	}
	if opts.AllIDs {
		least, most = 1, maxDenseID
	}
	for r := range t.Rows() {
		var v [3]float64
		for i, column := range columns {
			var ok bool
			v[i], ok = t.Number(r, column)
			if ok && i < 2 && (v[i] < least || v[i] > most || v[i] != math.Floor(v[i])) {
				file.Refusef(r.Line, "%s: the id %.40s is not a whole number from %.0f to the limit of %.0f", t.Column(column), r.Cells[column], least, most)
			} else if ok && i == 2 && v[i] <= 0 {
				file.Refusef(r.Line, "the rating %v is not positive: 0 stands for no rating", v[i])
			}
		}
		ratings = append(ratings, rating{user: int(v[0]), item: int(v[1]), line: r.Line, value: v[2]})
	}
	if len(ratings) == 0 {
		file.Refusef(0, "there are no ratings below the header")
	}
	file.Refuse("commas", t.Check(file))
	opts.noteSkipped(t, file.Path+": ")
	slices.SortFunc(ratings, func(a, b rating) int {
		return cmp.Or(cmp.Compare(a.user, b.user), cmp.Compare(a.item, b.item), cmp.Compare(a.line, b.line))
	})
	for i := 1; i < len(ratings); i++ {
		if r, before := ratings[i], ratings[i-1]; r.user == before.user && r.item == before.item {
			file.Refusef(r.line, "user %d has already rated item %d, on line %d", r.user, r.item, before.line)
		}
	}
	return ratings, file.Err()
}

// Ratings returns a set whose examples are this one's single ratings, so that its size follows their
// number. Its x has one column, the rating, and its y two of ints: the numbers of the user and the item. Any
// other set is returned as it is.
func (s *Set) Ratings() *Set {
	if !s.rated() || s.items != nil {
		return s
	}
	list := &Set{shape: []int{1}, schema: s.schema, items: s.features.columns, features: &rows{starts: []int{0}, width: 1, values: s.features.values}}
	for i, user := range s.numbers {
		for range s.features.starts[i+1] - s.features.starts[i] {
			list.numbers = append(list.numbers, user)
			list.features.endRow()
		}
	}
	return list
}
