package datasets

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets/internal/textfile"
)

// maxID is above the largest user and film of MovieLens 32M: 200,948 and 292,757.
const maxID = 1 << 24

func loadMovieLens(_ context.Context, opts Options) (*Data, error) {
	path, err := fileIn(opts.Path, "u.data, ratings.dat or ratings.csv, from a MovieLens download", func(name string) bool {
		return slices.Contains([]string{"u.data", "ratings.dat", "ratings.csv"}, strings.ToLower(trimCompression(name)))
	})
	if err != nil {
		return nil, err
	}
	file, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	s, err := parseMovieLens(file)
	return &Data{Train: s}, err
}

type rating struct {
	user, item, line int
	value            float64
}

// parseMovieLens reads rows of a user, an item and a rating. Further columns are ignored.
func parseMovieLens(file *textfile.File) (*Set, error) {
	t, err := file.Table(nil)
	if err != nil {
		return nil, err
	}
	if len(t.Numeric) < 3 {
		return nil, file.Errorf(0, "it has %d columns, not a user, an item and a rating", len(t.Numeric))
	}
	columns := []int{0, 1, 2}
	named := slices.Concat(t.Find("user", "userId", "user_id", "user id"),
		t.Find("item", "itemId", "item_id", "item id", "movie", "movieId", "movie_id", "movie id"), t.Find("rating"))
	if len(named) == 3 {
		columns = named
	}
	var ratings []rating
	for r, err := range t.Rows() {
		var v [3]float64
		for i := 0; i < 3 && err == nil; i++ {
			v[i], err = t.Number(r, columns[i])
			if err == nil && i < 2 && (v[i] < 1 || v[i] > maxID || v[i] != math.Floor(v[i])) {
				err = file.Errorf(r.Line, "%s: the id %.40s is not a whole number from 1 to the limit of %d", t.Column(columns[i]), r.Cells[columns[i]], maxID)
			}
		}
		if err == nil && v[2] <= 0 {
			err = file.Errorf(r.Line, "the rating %v is not positive: 0 stands for no rating", v[2])
		}
		if err != nil {
			return nil, err
		}
		ratings = append(ratings, rating{user: int(v[0]) - 1, item: int(v[1]) - 1, line: r.Line, value: v[2]})
	}
	if len(ratings) == 0 {
		return nil, file.Errorf(0, "there are no ratings below the header")
	}
	if err := t.Check(file); err != nil {
		return nil, err
	}

	slices.SortFunc(ratings, func(a, b rating) int { return cmp.Or(a.user-b.user, a.item-b.item, a.line-b.line) })
	s := &Set{shape: []int{0}, features: newRows(), numbers: make([]int, ratings[len(ratings)-1].user+1)}
	next := 0
	for user := range s.numbers {
		for s.numbers[user] = user; next < len(ratings) && ratings[next].user == user; next++ {
			r := ratings[next]
			if next > 0 && ratings[next-1].user == user && ratings[next-1].item == r.item {
				return nil, file.Errorf(r.line, "user %d has already rated item %d, on line %d", user+1, r.item+1, ratings[next-1].line)
			}
			s.features.add(r.item, r.value)
			s.shape[0] = max(s.shape[0], r.item+1)
		}
		s.features.endRow()
	}
	return s, nil
}
