package tasks

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// teacher returns a random function, with one layer of hidden units.
func (r source) teacher(in, hidden int, unit func(float64) float64) func(x []float64) float64 {
	first, bias := r.matrix(hidden, in, 1.5/math.Sqrt(float64(in))), r.normals(hidden, 0.5)
	second := r.normals(hidden, 1/math.Sqrt(float64(hidden)))
	return func(x []float64) (y float64) {
		for j := range hidden {
			y += second[j] * unit(floats.Dot(first[j], x)+bias[j])
		}
		return y
	}
}

// label draws 1 with the probability whose logit is given, and otherwise 0.
func (r source) label(logit float64) int {
	if r.Float64() < 1/(1+math.Exp(-logit)) {
		return 1
	}
	return 0
}

// measurements has correlated features in units from 0.01 to 1,000, none of them centred.
func measurements() *data {
	const width = 16
	r, x, y := newSource(1), numbers(width), numbers(1)
	units, means, slopes := floats.LogSpan(make([]float64, width), 0.01, 1000), r.normals(width, 2), r.normals(width, 3)
	return generate(20000, 5000, func() {
		z := r.normals(width, 1)
		floats.AddConst(r.NormFloat64(), z)
		y.add(50 + floats.Dot(z, slopes) + 2*r.NormFloat64())
		floats.Add(z, means)
		x.add(floats.MulTo(z, z, units)...)
	}, x, y)
}

// rareClass has a one-hot feature and small numbers, and a class of about one row in six.
func rareClass() *data {
	r, x, y := newSource(2), numbers(22), numbers(2)
	f, shifts := r.teacher(12, 12, math.Abs), r.normals(10, 1)
	var usual float64
	for range 1000 {
		usual += f(r.normals(12, 1)) / 1000
	}
	return generate(40000, 10000, func() {
		kind, z := r.IntN(10), r.normals(12, 1)
		y.addOneHot(r.label(12*(f(z)-usual)+shifts[kind]-10), 2)
		x.addOneHot(kind, 10)
		x.add(floats.ScaleTo(z, 0.2, z)...)
	}, x, y)
}

// rareCategories has two numbers, and one of 1,000 categories, most of which only a few rows have.
func rareCategories() *data {
	const categories = 1000
	r, x, y := newSource(18), numbers(2+categories), numbers(2)
	shifts := r.normals(categories, 2)
	return generate(8000, 4000, func() {
		z, category := r.normals(2, 1), int(categories*math.Pow(r.Float64(), 2))
		x.add(z...)
		x.addOneHot(category, categories)
		y.addOneHot(r.label(z[0]-z[1]/2+shifts[category]), 2)
	}, x, y)
}

func noisyFunction() *data {
	r, x, y := newSource(3), numbers(10), numbers(1)
	f := r.teacher(10, 24, math.Sin)
	return generate(30000, 5000, func() {
		z := r.normals(10, 1)
		x.add(z...)
		y.add(f(z) + 0.2*r.NormFloat64())
	}, x, y)
}

// unevenNoise has a function whose noise depends on its input.
func unevenNoise() *data {
	r, x, y := newSource(19), numbers(6), numbers(1)
	f, spread := r.teacher(6, 16, math.Sin), r.teacher(6, 8, math.Tanh)
	return generate(30000, 10000, func() {
		z := r.normals(6, 1)
		x.add(z...)
		y.add(f(z) + 0.2*math.Exp(spread(z))*r.NormFloat64())
	}, x, y)
}

// ratings has 1,000 users and 500 items, of which some are far more popular than others.
func ratings() *data {
	r, user, item, y := newSource(4), indices(), indices(), numbers(1)
	users, items, quality := r.matrix(ratedUsers, 6, 0.6), r.matrix(ratedItems, 6, 0.6), r.normals(ratedItems, 0.4)
	return generate(100000, 10000, func() {
		u, i := r.IntN(ratedUsers), int(ratedItems*math.Pow(r.Float64(), 2))
		user.add(float64(u))
		item.add(float64(i))
		y.add(3 + quality[i] + floats.Dot(users[u], items[i]) + 0.4*r.NormFloat64())
	}, user, item, y)
}

const ratedUsers, ratedItems = 1000, 500

// census has skewed amounts in their own units, and four categories.
func census() *data {
	const kinds, categories = 8, 4
	units := []float64{40, 10, 500, 1, 0.1, 100}
	r, x, y := newSource(5), numbers(len(units)+kinds*categories), numbers(2)
	slopes, shifts := r.normals(len(units), 2), r.matrix(categories, kinds, 1)
	return generate(30000, 10000, func() {
		logit := -1.0
		for i, unit := range units {
			amount := math.Exp(0.4 * r.NormFloat64())
			logit += slopes[i] * (amount - 1)
			x.add(unit * amount)
		}
		for _, shift := range shifts {
			kind := min(r.IntN(kinds), r.IntN(kinds))
			logit += shift[kind]
			x.addOneHot(kind, kinds)
		}
		y.addOneHot(r.label(logit), 2)
	}, x, y)
}

// listings has the logarithm of a price, which depends on an area, an age, the rooms and a district.
func listings() *data {
	const districts = 30
	r, x, y := newSource(23), numbers(3+districts), numbers(1)
	premiums := r.normals(districts, 0.4)
	return generate(30000, 10000, func() {
		area, age, district := 80*math.Exp(0.4*r.NormFloat64()), 100*r.Float64(), int(districts*math.Pow(r.Float64(), 2))
		x.add(area, age, math.Round(area/25+r.Float64()))
		x.addOneHot(district, districts)
		y.add(math.Log(area) + premiums[district] + 0.5*math.Abs(age/50-1) + 0.15*r.NormFloat64())
	}, x, y)
}

// rentals has hundreds of bicycles hired, which depend on the temperature, the humidity, the hour and the day.
func rentals() *data {
	const hours, days = 24, 7
	r, x, y := newSource(24), numbers(2+hours+days), numbers(1)
	return generate(30000, 10000, func() {
		warmth, humidity, hour, day := 15+8*r.NormFloat64(), 30+70*r.Float64(), r.IntN(hours), r.IntN(days)
		x.add(warmth, humidity)
		x.addOneHot(hour, hours)
		x.addOneHot(day, days)
		peaks := math.Sin(float64(hour*(2-day/5)) * math.Pi / hours)
		y.add((1+4*peaks*peaks)*math.Exp(-(warmth-22)*(warmth-22)/225-humidity/200) + 0.3*r.NormFloat64())
	}, x, y)
}

// spheres has the signed distance from a point to the nearest of six, with no noise.
func spheres() *data {
	r, x, y := newSource(25), numbers(3), numbers(1)
	centres := r.matrix(6, 3, 1)
	return generate(40000, 10000, func() {
		point, nearest := r.normals(3, 1), math.Inf(1)
		for _, centre := range centres {
			nearest = min(nearest, floats.Distance(point, centre, 2)-0.5)
		}
		x.add(point...)
		y.add(nearest)
	}, x, y)
}

// contests has two players' traits, and the winner. The stronger one usually wins.
func contests() *data {
	r, first, second, y := newSource(26), numbers(10), numbers(10), numbers(2)
	strength := r.teacher(10, 16, math.Tanh)
	return generate(60000, 10000, func() {
		a, b := r.normals(10, 1), r.normals(10, 1)
		first.add(a...)
		second.add(b...)
		y.addOneHot(r.label(6*(strength(a)-strength(b))), 2)
	}, first, second, y)
}

// counts has Poisson counts k, and k·log(k) - k, which makes the loss a deviance.
func counts() *data {
	r, x, y, offset := newSource(6), numbers(12), numbers(1), numbers(1)
	f := r.teacher(12, 16, math.Tanh)
	return generate(30000, 10000, func() {
		z, k := r.normals(12, 1), 0.0
		for left := math.Exp(2+1.5*f(z)) - r.ExpFloat64(); left > 0; left -= r.ExpFloat64() {
			k++
		}
		x.add(z...)
		y.add(k)
		offset.add(k*math.Log(max(k, 1)) - k)
	}, x, y, offset)
}

// clusters has ten classes of twelve clusters each, seen through a linear map with noise.
func clusters() *data {
	r, x, y := newSource(7), numbers(40), numbers(10)
	centres, mixing := r.matrix(120, 10, 1), r.matrix(40, 10, 0.3)
	return generate(40000, 10000, func() {
		cluster, z := r.IntN(len(centres)), r.normals(10, 0.5)
		floats.Add(z, centres[cluster])
		for _, row := range mixing {
			x.add(floats.Dot(row, z) + 0.1*r.NormFloat64())
		}
		y.addOneHot(cluster%10, 10)
	}, x, y)
}

// pairs has two views of an object, or views of two objects. A view also varies in ways
// that have nothing to do with its object.
func pairs() *data {
	const width, traits = 24, 5
	r, first, second, y := newSource(17), numbers(width), numbers(width), numbers(2)
	mixing := r.matrix(width, 2*traits, 0.5)
	view := func(x *dense[float32], object []float64) {
		z := append(r.normals(traits, 1), object...)
		for _, row := range mixing {
			x.add(math.Tanh(floats.Dot(row, z)) + 0.05*r.NormFloat64())
		}
	}
	return generate(60000, 10000, func() {
		object, different := r.normals(traits, 1), r.IntN(2)
		view(first, object)
		if different == 1 {
			object = r.normals(traits, 1)
		}
		view(second, object)
		y.addOneHot(different, 2)
	}, first, second, y)
}
