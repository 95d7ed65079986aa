package web

import (
	"context"
	"iter"

	"github.com/ktaa/ktaa/events"
	"github.com/ktaa/ktaa/internal/item"
	"github.com/ktaa/ktaa/services/watcher"
)

// An entry is an item as it is sent.
type entry struct {
	cursor watcher.Cursor
	json   string
}

// A feed is a part of the record that is read by cursors.
type feed struct {
	filter  events.Subject // "" if it cannot be followed
	entries func(context.Context, *reader, watcher.Range) iter.Seq2[entry, error]
}

// signed is what an item has here beyond the command's fields.
type signed struct {
	Event []byte `json:"event"`
}

// entriesOf ends at an error, as the watcher's iterators do.
func entriesOf[T, I any](all iter.Seq2[T, error], toItem func(T) (watcher.Cursor, I, error)) iter.Seq2[entry, error] {
	convert := func(v T) (entry, error) {
		cursor, item, err := toItem(v)
		if err != nil {
			return entry{}, err
		}
		data, err := encode(item)
		return entry{cursor, string(data)}, err
	}
	return func(yield func(entry, error) bool) {
		for v, err := range all {
			var e entry
			if err == nil {
				e, err = convert(v)
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}

type updateItem struct {
	item.Update
	StateInfo []byte `json:"state_info"`
	signed
}

func arcFeed(provider string) feed {
	return feed{events.ARCOf(events.Name(provider)), func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Updates(ctx, provider, part), func(u watcher.Update) (_ watcher.Cursor, i updateItem, err error) {
			if i = (updateItem{u.Item(), []byte{}, signed{u.Signed()}}); len(i.Slots) > 0 {
				i.StateInfo, err = u.Info.MarshalBinary()
			}
			return u.Cursor, i, err
		})
	}}
}

type loginItem struct {
	item.Login
	signed
}

func logFeed(provider string) feed {
	return feed{events.LogOf(events.Name(provider)), func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Logins(ctx, provider, part), func(l watcher.Login) (watcher.Cursor, loginItem, error) {
			return l.Cursor, loginItem{l.Item(), signed{l.Signed()}}, nil
		})
	}}
}

type alertItem struct {
	item.Alert
	signed
}

func alertsFeed(string) feed {
	return feed{events.AllAlerts, func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Alerts(ctx, part), func(a watcher.Alert) (watcher.Cursor, alertItem, error) {
			return a.Cursor, alertItem{a.Item(), signed{a.Signed()}}, nil
		})
	}}
}

type memberItem struct {
	item.Member
	Cursor watcher.Cursor `json:"cursor"`
	signed
}

func membersFeed(group string) feed {
	return feed{entries: func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Entries(ctx, group, part.After), func(e watcher.Entry) (watcher.Cursor, memberItem, error) {
			return e.Cursor, memberItem{e.Item(), e.Cursor, signed{e.Signed}}, nil
		})
	}}
}

type changeItem struct {
	item.Change
	signed
}

func changesFeed(group string) feed {
	return feed{events.ListOf(events.Name(group)), func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Changes(ctx, group, part), func(c watcher.Change) (watcher.Cursor, changeItem, error) {
			return c.Cursor, changeItem{c.Item(), signed{c.Signed()}}, nil
		})
	}}
}

type revisionItem struct {
	item.Revision
	signed
}

func policyFeed(provider string) feed {
	return feed{events.ARCOf(events.Name(provider)) + ".>", func(ctx context.Context, r *reader, part watcher.Range) iter.Seq2[entry, error] {
		return entriesOf(r.Revisions(ctx, provider, part), func(v watcher.Revision) (watcher.Cursor, revisionItem, error) {
			return v.Cursor, revisionItem{v.Item(), signed{v.Signed()}}, nil
		})
	}}
}
