package api

import (
	"errors"
	"fmt"

	"github.com/ktaa/ktaa/crypto/ktaa"
	"github.com/ktaa/ktaa/internal/digest"
	"github.com/ktaa/ktaa/internal/fault"
	"github.com/ktaa/ktaa/internal/signing"
	"github.com/ktaa/ktaa/internal/store"
)

// ErrBusy says that a service has as much in hand as it takes.
var ErrBusy = errors.New("the service is busy; try again shortly")

// request makes each call's bytes, and so the replies to it, its own.
type request[Q any] struct {
	Nonce [16]byte `msgpack:"nonce"`
	Body  Q        `msgpack:"body"`
}

func requestDigest(subject string, data []byte) ktaa.Digest {
	return digest.Of("request", []byte(subject), data)
}

// A Status is "ok", a fault.Reason, or one of the other constants.
type Status string

const (
	statusOK       Status = "ok"
	statusBusy     Status = "busy"
	statusFull     Status = "full"
	statusNotFound Status = "not-found"
	statusDamaged  Status = "damaged"
	statusRetry    Status = "retry"
	statusFailed   Status = "failed"
)

// sentinels are the errors that keep their identity across the bus.
var sentinels = map[Status]error{
	statusBusy: ErrBusy, statusFull: store.ErrFull, statusNotFound: store.ErrNotFound,
	statusDamaged: store.ErrDamaged, statusRetry: store.ErrUnavailable,
}

type reply struct {
	Request   ktaa.Digest        `msgpack:"request"`
	Status    Status             `msgpack:"status"`
	Body      []byte             `msgpack:"body,omitempty"` // the answer, or a refusal's detail
	Signature *signing.Signature `msgpack:"signature"`
}

func (r reply) signed() []byte {
	d := digest.Of("reply", r.Request[:], []byte(r.Status), r.Body)
	return d[:]
}

// failure is what a stranger may learn of err.
func failure(err error) reply {
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok {
		return reply{Status: Status(refusal.Reason), Body: []byte(refusal.Detail)}
	}
	for status, sentinel := range sentinels {
		if errors.Is(err, sentinel) {
			return reply{Status: status}
		}
	}
	return reply{Status: statusFailed}
}

// err is the inverse of failure.
func (r reply) err(subject string) error {
	switch {
	case r.Status == statusOK:
		return nil
	case fault.Reason(r.Status).Known():
		return fault.Refuse(fault.Reason(r.Status), "%.500s", r.Body)
	case sentinels[r.Status] != nil:
		return sentinels[r.Status]
	}
	return fmt.Errorf("the service at %s failed; its operator's log has the cause", subject)
}
