/* An IPv4 or IPv6 network, as a key of an ordered map. An address is a prefix of full length.
 * No call blocks or allocates. Reader, callback. */
#ifndef TWOPHASE_IP_PREFIX_H
#define TWOPHASE_IP_PREFIX_H

#include <twophase/twophase.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The struct's bytes are the key, so a network sorts just before those inside it. Fill it in with
 * the functions below. Frozen: 18 bytes. */
struct twophase_ip_prefix {
    uint8_t version;     /* 4 or 6 */
    uint8_t address[16]; /* in network order, and zero after `length` bits */
    uint8_t length;
};

/* Takes the first `length` bits of `address`: an in_addr for version 4, or an in6_addr for 6.
 * Returns 0, or EINVAL for NULL, another version, or more bits than the address has. */
TWOPHASE_API int twophase_ip_prefix_make(struct twophase_ip_prefix *prefix, unsigned version,
                                         const void *address, unsigned length);

/* Reads "10.0.0.0/8", "2001:db8::/32", or an address alone. Bits after the length are dropped.
 * Returns 0, or EINVAL for any other text. */
TWOPHASE_API int twophase_ip_prefix_parse(struct twophase_ip_prefix *prefix, const char *text);

#define TWOPHASE_IP_PREFIX_TEXT_SIZE 50

/* Writes it as parse reads it, always with the length, and returns `text`. */
TWOPHASE_API char *twophase_ip_prefix_format(const struct twophase_ip_prefix *prefix,
                                             char text[TWOPHASE_IP_PREFIX_TEXT_SIZE]);

#ifdef __cplusplus
}
#endif

#endif
