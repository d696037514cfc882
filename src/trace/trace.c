#include "config.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "trace/input.h"
#include "trace/sizes.h"
#include "trace/trace.h"

struct trace {
	struct message error;
	struct input input;
	struct sizes sizes;
	bool sized;
	double latest_seconds;
	uint64_t requests;
	size_t current, count;
	struct source *sources[];
};

static bool
parse_whole(struct text text, uint64_t *value)
{
	*value = 0;
	for (size_t i = 0; i < text.length; i++) {
		if (!is_digit(text.start[i]))
			return (false);
		*value = *value * 10 + (text.start[i] - '0');
	}
	return (text.length > 0 && text.length < 20);
}

static uint64_t
key_of(struct text text)
{
	uint64_t key;

	return (parse_whole(text, &key) || text.length == 0 ?
		key :
		XXH3_64bits(text.start, text.length));
}

static void
load_sizes(struct trace *trace, const char *path)
{
	struct source *source = source_new(path, false, &trace->error);
	struct text line;
	bool good = source != NULL &&
	    input_start(&trace->input, source, &trace->error) &&
	    input_expect_text(&trace->input);

	while (good && input_take_line(&trace->input, &line)) {
		uint64_t key = key_of(text_take_word(&line)), size;

		good = (parse_whole(text_take_word(&line), &size) &&
			   sizes_set(&trace->sizes, key, size)) ||
		    input_fail(&trace->input, "expected 'id size'");
	}
	input_stop(&trace->input);
	source_free(source);
	trace->sized = true;
}

struct trace *
trace_open(const struct trace_options *options)
{
	struct trace *trace =
	    calloc(1, sizeof *trace + options->path_count * sizeof(void *));

	if (trace == NULL)
		return (NULL);
	for (; trace->count < options->path_count; trace->count++)
		trace->sources[trace->count] =
		    source_new(options->paths[trace->count],
			options->rewindable, &trace->error);
	if (options->sizes_path != NULL)
		load_sizes(trace, options->sizes_path);
	return (trace);
}

void
trace_close(struct trace *trace)
{
	if (trace == NULL)
		return;
	input_stop(&trace->input);
	for (size_t i = 0; i < trace->count; i++)
		source_free(trace->sources[i]);
	sizes_clear(&trace->sizes);
	free(trace);
}

static bool
parse(struct trace *trace, struct text line, struct trace_request *request)
{
	struct text time = text_take_word(&line);
	char *end;
	double seconds = strtod(time.start, &end);

	request->key = key_of(text_take_word(&line));
	if (end != text_end(time) ||
	    !(trace->sized ?
		    sizes_get(
			&trace->sizes, request->key, &request->body_bytes) :
		    parse_whole(text_take_word(&line), &request->body_bytes)))
		return (input_fail(&trace->input, "expected 'time id size'"));
	request->client = key_of(text_take_word(&line));
	if (seconds > trace->latest_seconds)
		trace->latest_seconds = seconds;
	request->time_seconds = trace->latest_seconds;
	return (true);
}

size_t
trace_read(struct trace *trace, struct trace_request *requests, size_t room)
{
	struct input *input = &trace->input;
	struct text line;
	size_t count = 0;

	while (count < room && trace->current < trace->count &&
	    !is_set(&trace->error)) {
		if (input->source == NULL) {
			if (input_start(input, trace->sources[trace->current],
				&trace->error))
				input_expect_text(input);
		} else if (!input_take_line(input, &line)) {
			input_stop(input);
			trace->current++;
		} else if (text_trim(line).length > 0) {
			count += parse(trace, line, &requests[count]);
		}
	}
	trace->requests += count;
	if (trace->requests == 0)
		complain(&trace->error, "the log holds no request");
	return (is_set(&trace->error) ? 0 : count);
}

bool
trace_rewind(struct trace *trace)
{
	input_stop(&trace->input);
	trace->current = 0;
	trace->latest_seconds = 0;
	return (!is_set(&trace->error));
}

const char *
trace_error(const struct trace *trace)
{
	return (is_set(&trace->error) ? trace->error.text : NULL);
}

double
trace_share_read(const struct trace *trace)
{
	double done = 0, total = 0;

	for (size_t i = 0; i < trace->count; i++) {
		if (trace->sources[i] == NULL ||
		    source_length_bytes(trace->sources[i]) < 0)
			return (-1);
		total += source_length_bytes(trace->sources[i]);
		if (i <= trace->current)
			done += source_offset_bytes(trace->sources[i]);
	}
	return (total > 0 ? done / total : 1);
}

void
trace_summarize(const struct trace *trace,
    void (*say)(void *arg, const char *line), void *arg)
{
	say(arg, trace->sized ? "format: time id" : "format: time id size");
}
