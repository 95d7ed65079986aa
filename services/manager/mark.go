package manager

import (
	"context"
	"fmt"
	"time"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/sleep"
	"github.com/ktaa/ktaa/services/internal/home"
)

const upkeepPause = 2 * time.Second

// upkeep holds this home's high-water mark at the head of LIST until ctx is
// done. A mark of only the home's own answers would let it sign another
// replica's slot again after a restore.
func (m *Manager) upkeep(ctx context.Context, bus ktaa.Digest) {
	for {
		err := m.vouch(ctx, bus)
		if err == nil {
			err = m.follow(ctx)
		}
		if err != nil && ctx.Err() == nil {
			m.source.Report(err)
		}
		if sleep.For(ctx, upkeepPause) != nil {
			return
		}
	}
}

func (m *Manager) follow(ctx context.Context) error {
	cursor, err := m.markAfter(ctx, m.settle)
	if err != nil {
		return err
	}
	for r, err := range m.source.Records(ctx, events.ListOf(m.Group.Name), cursor, true) {
		if err == nil && r.Seq > cursor {
			cursor, err = m.markAfter(ctx, m.catchUp)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// markAfter raises the mark once update has run, and returns LIST's cursor.
func (m *Manager) markAfter(ctx context.Context, update func(context.Context) error) (uint64, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := update(ctx); err != nil {
		return 0, err
	}
	return m.list.Cursor, m.raiseMark(ctx)
}

// mark returns the highest slot that this home knows to be signed.
func (m *Manager) mark() (ktaa.Slot, error) {
	mark, err := home.Read[ktaa.Slot](m.host.Home, markFile(m.Group.Name))
	if err != nil {
		return 0, fmt.Errorf("no slot is signed without the group's high-water mark; copy it with the key from another replica: %w", err)
	}
	return mark, nil
}

func (m *Manager) raiseMark(ctx context.Context) error {
	unlock, err := m.host.Home.Lock(ctx, "mark-"+string(m.Group.Name))
	if err != nil {
		return err
	}
	defer unlock()
	listed := ktaa.Slot(len(m.list.Members()))
	if mark, err := m.mark(); err != nil || mark >= listed {
		return err
	}
	return home.Write(m.host.Home, markFile(m.Group.Name), listed)
}
