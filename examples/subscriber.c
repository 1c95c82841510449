/* A raimd subscriber in C. It prints each position that may be used, or why none may.
 *
 *   cc subscriber.c -o subscriber -lzmq -lmsgpackc     (-lmsgpack-c from msgpack-c 6)
 *   ./subscriber [ENDPOINT [RECEIVER]]
 */
#include <errno.h>
#include <math.h>
#include <msgpack.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <zmq.h>

#define MAX_DRIFT 500e-6
#define POLL_MS 10

typedef struct {
    char receiver[256], run_id[64];
    double offset_s, heard_s;
    double expires_s; /* of the position in use; infinite while there is none */
} Subscriber;

static double now_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool is_text(msgpack_object value, const char *text) {
    return value.type == MSGPACK_OBJECT_STR && value.via.str.size == strlen(text) &&
           memcmp(value.via.str.ptr, text, value.via.str.size) == 0;
}

static void copy_text(char *to, size_t size, msgpack_object value) {
    if (value.type == MSGPACK_OBJECT_STR) snprintf(to, size, "%.*s", (int)value.via.str.size, value.via.str.ptr);
}

/* Nil if there is no such key. */
static msgpack_object get(msgpack_object map, const char *key) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++)
        if (is_text(map.via.map.ptr[i].key, key)) return map.via.map.ptr[i].val;
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

/* NaN if it is no number, which fails every comparison. */
static double number(msgpack_object map, const char *key) {
    msgpack_object value = get(map, key);
    switch (value.type) {
    case MSGPACK_OBJECT_FLOAT32:
    case MSGPACK_OBJECT_FLOAT64: return value.via.f64;
    case MSGPACK_OBJECT_POSITIVE_INTEGER: return (double)value.via.u64;
    case MSGPACK_OBJECT_NEGATIVE_INTEGER: return (double)value.via.i64;
    default: return NAN;
    }
}

/* The promptest message so far ties the daemon's clock to ours, so time spent in a queue counts. */
static double sent_at_s(Subscriber *self, msgpack_object message, bool is_epoch) {
    double arrived_s = now_s(), sent_s = number(is_epoch ? get(message, "timing") : message, "sent_s");
    if (!is_text(get(message, "run_id"), self->run_id)) {
        copy_text(self->run_id, sizeof self->run_id, get(message, "run_id"));
        self->offset_s = INFINITY;
    }
    self->offset_s += MAX_DRIFT * (arrived_s - self->heard_s);
    self->heard_s = arrived_s;
    if (arrived_s - sent_s < self->offset_s) self->offset_s = arrived_s - sent_s;
    return sent_s + self->offset_s;
}

static void handle(Subscriber *self, msgpack_object message, bool is_epoch) {
    if (number(message, "schema") != 1) return;
    double until_s = sent_at_s(self, message, is_epoch) + number(message, "valid_for_s");
    if (!self->receiver[0]) copy_text(self->receiver, sizeof self->receiver, get(message, "receiver"));
    if (!is_text(get(message, "receiver"), self->receiver)) return;

    if (!is_text(get(message, "status"), "ok")) {
        char status[32] = "";
        copy_text(status, sizeof status, get(message, "status"));
        printf("do not use: %s ", status);
        msgpack_object_print(stdout, get(message, "reasons"));
        putchar('\n');
        self->expires_s = INFINITY;
    } else if (is_epoch && now_s() < until_s) {
        msgpack_object position = get(message, "position");
        printf("use %.7f %.7f %.3f\n", number(position, "lat_deg"), number(position, "lon_deg"),
               number(message, "hpl_m"));
        self->expires_s = until_s;
    }
}

/* Waits up to POLL_MS for a message. */
static void receive(Subscriber *self, void *socket) {
    char topic[8] = "";
    if (zmq_recv(socket, topic, sizeof topic, 0) < 0) return;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    msgpack_unpacked content;
    msgpack_unpacked_init(&content);
    if (zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0 &&
        msgpack_unpack_next(&content, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL) == MSGPACK_UNPACK_SUCCESS)
        handle(self, content.data, memcmp(topic, "epoch.", 6) == 0);
    msgpack_unpacked_destroy(&content);
    zmq_msg_close(&frame);
}

int main(int argc, char **argv) {
    const char *endpoint = argc > 1 ? argv[1] : "tcp://127.0.0.1:5556";
    Subscriber self = {.offset_s = INFINITY, .expires_s = INFINITY};
    snprintf(self.receiver, sizeof self.receiver, "%s", argc > 2 ? argv[2] : "");
    setvbuf(stdout, NULL, _IOLBF, 0);

    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_SUB);
    int poll_ms = POLL_MS;
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &poll_ms, sizeof poll_ms);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "", 0);
    if (zmq_connect(socket, endpoint) != 0) {
        fprintf(stderr, "cannot subscribe to %s: %s\n", endpoint, zmq_strerror(errno));
        return 1;
    }
    for (;;) {
        if (now_s() >= self.expires_s) {
            puts("do not use: expired");
            self.expires_s = INFINITY;
        }
        receive(&self, socket);
    }
}
