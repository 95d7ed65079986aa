package wallet_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ktaa/ktaa/services/wallet"
)

// A member who was offline catches up its witness, and logs in.
func Example() {
	home, invitation, stop := examplePoll() // a bus whose provider poll allows 3 logins
	defer stop()

	ctx := context.Background()
	w, err := wallet.Open(wallet.Config{Home: home})
	if err != nil {
		log.Panic(err)
	}
	if _, err := w.Join(ctx, invitation); err != nil {
		log.Panic(err)
	}
	standing, err := w.Sync(ctx, "poll")
	fmt.Printf("%+v %v\n", standing, err)

	result, err := w.Login(ctx, "poll", wallet.Request{Message: "yes"})
	fmt.Println(result.Remaining, "tickets left", err)
	// Output:
	// {Epoch:1 Granted:true Crowd:1} <nil>
	// 2 tickets left <nil>
}
