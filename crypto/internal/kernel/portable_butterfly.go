package kernel

// The butterflies in plain Go. They take two levels at a time, which halves the
// loads, the stores and the loops' overhead.

func splitPair(a, b uint32, w ratio) (uint32, uint32) {
	b = w.times(b)
	return Reduce(a + b), Reduce(a - b + Q)
}

func mergePair(a, b uint32, w ratio) (uint32, uint32) {
	return Reduce(a + b), w.times(a - b + Q)
}

func splitPortable(v []uint32, w []ratio, span int) {
	first, size := 1, len(v) // a level's first node, and the span of each
	for ; size >= 4*span; first, size = 4*first, size/4 {
		if size == 4 {
			splitLeaves(v, w[first:2*first], w[2*first:])
			return
		}
		for i := range first {
			splitNode(v[i*size:][:size], w[first+i], (*[2]ratio)(w[2*(first+i):]))
		}
	}
	if size > span {
		for i, w := range w[first : 2*first] {
			a, b := v[i*size:][:span], v[i*size+span:][:span]
			for j := range a {
				a[j], b[j] = splitPair(a[j], b[j], w)
			}
		}
	}
}

func splitNode(v []uint32, w ratio, children *[2]ratio) {
	n := len(v) / 4
	a, b, c, d := v[:n], v[n:][:n], v[2*n:][:n], v[3*n:][:n]
	for i := range a {
		x0, x2 := splitPair(a[i], c[i], w)
		// A product takes any word, so these two need no reduction.
		t := w.times(d[i])
		x1, x3 := b[i]+t, b[i]-t+Q
		a[i], b[i] = splitPair(x0, x1, children[0])
		c[i], d[i] = splitPair(x2, x3, children[1])
	}
}

// splitLeaves is splitNode on every node of four words.
func splitLeaves(v []uint32, w, children []ratio) {
	for i := 0; i < len(w) && len(v) >= 4 && len(children) >= 2; i++ {
		x0, x2 := splitPair(v[0], v[2], w[i])
		t := w[i].times(v[3])
		x1, x3 := v[1]+t, v[1]-t+Q
		v[0], v[1] = splitPair(x0, x1, children[0])
		v[2], v[3] = splitPair(x2, x3, children[1])
		v, children = v[4:], children[2:]
	}
}

func mergePortable(v []uint32, w []ratio) {
	n := len(v)
	mergeLeaves(v, w[n/4:n/2], w[n/2:])
	size := 16
	for ; size <= n; size *= 4 {
		first := n / size
		for i := range first {
			mergeNode(v[i*size:][:size], w[first+i], (*[2]ratio)(w[2*(first+i):]))
		}
	}
	if size == 2*n {
		a, b := v[:n/2], v[n/2:][:n/2]
		for i := range a {
			a[i], b[i] = mergePair(a[i], b[i], w[1])
		}
	}
}

func mergeNode(v []uint32, w ratio, children *[2]ratio) {
	n := len(v) / 4
	a, b, c, d := v[:n], v[n:][:n], v[2*n:][:n], v[3*n:][:n]
	for i := range a {
		x0, x1 := mergePair(a[i], b[i], children[0])
		x2, x3 := mergePair(c[i], d[i], children[1])
		a[i], c[i] = mergePair(x0, x2, w)
		b[i], d[i] = mergePair(x1, x3, w)
	}
}

// mergeLeaves is mergeNode on every node of four words.
func mergeLeaves(v []uint32, w, children []ratio) {
	for i := 0; i < len(w) && len(v) >= 4 && len(children) >= 2; i++ {
		x0, x1 := mergePair(v[0], v[1], children[0])
		x2, x3 := mergePair(v[2], v[3], children[1])
		v[0], v[2] = mergePair(x0, x2, w[i])
		v[1], v[3] = mergePair(x1, x3, w[i])
		v, children = v[4:], children[2:]
	}
}
