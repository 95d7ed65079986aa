package proof

import "testing"

func TestTotalAddsProbabilities(t *testing.T) {
	if got := Total([]Term{{"a", -130}, {"b", -131}, {"c", -131}}); got != -129 {
		t.Errorf("got %v, want -129", got)
	}
}
