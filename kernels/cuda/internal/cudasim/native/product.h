// The arithmetic of the simulated gemm. Each element is summed in order, so a
// result does not depend on the host's vector width.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <vector>

namespace sim {

template <typename T> struct Matrix {
	T *data;
	size_t down, across;

	T &at(size_t row, size_t col) const { return data[row * down + col * across]; }
	Matrix transposed() const { return {data, across, down}; }
};

// Product is c = alpha·a·b + beta·c, where c is m×n and a is m×k.
template <typename T> struct Product {
	size_t m, n, k;
	T alpha, beta;
	Matrix<const T> a, b;
	Matrix<T> c;

	void run() const {
		// Vectors run down the columns of c, so a short and wide c would leave them mostly empty.
		if (m < PANEL && m < n) return Product{n, m, k, alpha, beta, b.transposed(), a.transposed(), c.transposed()}.run();
		static std::vector<T> panel;
		panel.resize(std::max(panel.size(), PANEL * k));
		for (size_t row = 0; row < m; row += PANEL) {
			const size_t rows = std::min(PANEL, m - row);
			pack(panel.data(), row, rows);
			size_t col = 0;
			for (; col + 4 <= n; col += 4) tile<4>(panel.data(), row, rows, col);
			for (; col < n; col++) tile<1>(panel.data(), row, rows, col);
		}
	}

private:
	typedef T Vector __attribute__((vector_size(32), aligned(sizeof(T)), may_alias));
	static constexpr size_t LANES = sizeof(Vector) / sizeof(T), PANEL = 2 * LANES;

	void pack(T *panel, size_t row, size_t rows) const {
		if (rows < PANEL) std::fill_n(panel, PANEL * k, 0);
		for (size_t p = 0; p < k; p++) {
			if (rows == PANEL && a.down == 1) {
				memcpy(panel + p * PANEL, &a.at(row, p), PANEL * sizeof(T));
			} else {
				for (size_t i = 0; i < rows; i++) panel[p * PANEL + i] = a.at(row + i, p);
			}
		}
	}

	template <size_t COLS> void tile(const T *panel, size_t row, size_t rows, size_t col) const {
		Vector sums[COLS][2] = {};
		for (size_t p = 0; p < k; p++) {
			const Vector *column = reinterpret_cast<const Vector *>(panel + p * PANEL);
			for (size_t j = 0; j < COLS; j++) {
				sums[j][0] += column[0] * b.at(p, col + j);
				sums[j][1] += column[1] * b.at(p, col + j);
			}
		}
		T totals[COLS][PANEL];
		memcpy(totals, sums, sizeof totals);
		for (size_t j = 0; j < COLS; j++) {
			for (size_t i = 0; i < rows; i++) {
				T &out = c.at(row + i, col + j);
				out = alpha * totals[j][i] + (beta == 0 ? 0 : beta * out);
			}
		}
	}
};

} // namespace sim
