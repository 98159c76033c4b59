// Package media carries the packets and the sound of every call, apart from the core.
//
// A [Plane] holds the last [driver.Flow] of every endpoint, as one small record
// without pointers. Sockets belong to ports, not to endpoints, and stay bound, so
// setting up a call only writes to memory.
//
// The first packet, tone or circuit wakes an endpoint and all that it is joined to.
// They become the legs of a call, which has its own lock and shares nothing with
// other calls. A leg's way in filters, decrypts and classifies. Each link to a peer
// then relays the packet, has package audio code it, or drops it. A leg's way out
// renumbers and encrypts. A leg has only the parts that it needs.
//
// Three kinds of goroutine work on calls, each through its own router. Loops read
// the sockets, and do at once what is cheap or comes alone. Each call also belongs to one worker,
// which keeps its time and runs its costly codecs. A trunk's clock serves its circuits.
//
// The plane's lock is for changing what exists and what is joined. Its holder alone
// may lock several calls, and nobody who holds a call's lock may wait for it.
package media
