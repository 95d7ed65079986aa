package ktaa

import (
	"errors"
	"fmt"
)

// Errors to test for with errors.Is.
var (
	// ErrInvalid is a proof, signature, update or encoding that fails its check.
	ErrInvalid = errors.New("invalid")
	// ErrNotGranted is a member whose slot is not in the access set.
	ErrNotGranted = errors.New("access is not granted")
	// ErrPolicy is a credential that does not meet a provider's policy.
	ErrPolicy = errors.New("the credential does not meet the policy")
	// ErrDouble is a valid login with a ticket that was spent before.
	ErrDouble = errors.New("the ticket was spent before")
	// ErrVersion is an encoding in a version that this package does not know.
	ErrVersion = errors.New("unknown format version")
)

// invalid wraps ErrInvalid and cause, as in "invalid login: cause". No cause gives nil.
func invalid(what string, cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("%w %s: %w", ErrInvalid, what, cause)
}
