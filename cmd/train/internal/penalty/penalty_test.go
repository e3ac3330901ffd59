package penalty

import "testing"

func TestNoSearchExceedsItsBudget(t *testing.T) {
	for _, rows := range []int{20, 240, 300, 1000, 4000} {
		for _, weights := range []int{5, 38_401, 150_000, 2_000_000} {
			used, strengths := afford(rows, weights)
			work := float64(used*strengths) * workOf(rows-rows/folds, weights)
			if used < 1 || used > folds || work > budget*mostBudgets || rows <= budgetRows && work > budget {
				t.Errorf("%d rows and %d weights get %d folds of %d strengths", rows, weights, used, strengths)
			}
		}
	}
	if used, strengths := afford(240, 38_401); used != folds || strengths < usualStrengths {
		t.Errorf("the default model on a small table gets %d folds of %d strengths", used, strengths)
	}
	if _, strengths := afford(300, 2_000_000); strengths >= leastStrengths {
		t.Errorf("a huge model gets %d strengths", strengths)
	}
}
