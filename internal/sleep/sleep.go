// Package sleep waits as long as a context allows.
package sleep

import (
	"context"
	"time"
)

// For waits for d, or returns ctx's error.
func For(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
