// Fills the inputs of an ONNX file from `texnets export`. It needs only the standard library.
//
//   var generator = new Texnets.Generator(textOfTheInputsFile);
//   Texnets.Block block = generator.Cover(new Texnets.Block(x, y, width, height));
//   foreach (Texnets.ModelInput input in generator.Inputs(seed, block)) { /* bind it */ }
//
// The output "image" is then [1, Channels, block.Height, block.Width].

using System;
using System.Collections.Generic;
using System.Globalization;
using System.Linq;

namespace Texnets
{
    public struct Block
    {
        public readonly long X, Y;
        public readonly int Width, Height;

        public Block(long x, long y, int width, int height)
        {
            X = x;
            Y = y;
            Width = width;
            Height = height;
        }
    }

    public sealed class ModelInput
    {
        public string Name;
        /// <summary>1, channels, height, width.</summary>
        public int[] Shape;
        public float[] Values;
    }

    public sealed class Generator
    {
        public readonly int Stride, Channels;
        /// <summary>0 unless exported with --size.</summary>
        public readonly int FixedWidth, FixedHeight;
        /// <summary>Of a mixable model's exemplars. Set them at any time, to sum to 1.</summary>
        public float[] Shares = new float[0];

        sealed class Source
        {
            public string Name;
            public bool IsWaves, IsMix;
            public int Level, Channels, Margin;
            public int[] Multiples; // for each pair of channels, of each line of the basis
        }

        readonly List<double[]> basis = new List<double[]>();
        readonly List<Source> sources = new List<Source>();

        /// <summary>Takes the text of NAME.inputs.txt, or the file's texnets.inputs metadata.</summary>
        public Generator(string text)
        {
            string[] lines = text.Trim().Replace("\r", "").Split('\n');
            if (lines.First() != "texnets-inputs 1" || lines.Last() != "end")
                throw new FormatException("This is not a list of texnets inputs, version 1.");
            foreach (string line in lines.Skip(1).Take(lines.Length - 2))
            {
                string[] words = line.Split(' ');
                switch (words[0])
                {
                    case "stride":
                        Stride = Whole(words[1]);
                        break;
                    case "channels":
                        Channels = Whole(words[1]);
                        break;
                    case "size":
                        FixedWidth = Whole(words[1]);
                        FixedHeight = Whole(words[2]);
                        break;
                    case "basis":
                        basis.Add(new[] { Real(words[1]), Real(words[2]) });
                        break;
                    default:
                        sources.Add(new Source
                        {
                            IsWaves = words[0] == "waves",
                            IsMix = words[0] == "mix",
                            Name = words[1],
                            Level = Whole(words[2]),
                            Channels = Whole(words[3]),
                            Margin = Whole(words[4]),
                            Multiples = words.Skip(5).Select(Whole).ToArray(),
                        });
                        if (words[0] == "mix")
                            Shares = Enumerable.Repeat(1f / Whole(words[3]), Whole(words[3])).ToArray();
                        break;
                }
            }
        }

        public static uint Hash(uint seed, uint level, uint channel, uint x, uint y) =>
            Mix(HashRow(seed, level, channel, y) ^ x);

        /// <summary>The smallest block around this one that fits the stride.</summary>
        public Block Cover(Block wanted)
        {
            int left = (int)Modulo(wanted.X, Stride), top = (int)Modulo(wanted.Y, Stride);
            int width = (left + wanted.Width + Stride - 1) / Stride * Stride;
            int height = (top + wanted.Height + Stride - 1) / Stride * Stride;
            return new Block(wanted.X - left, wanted.Y - top, width, height);
        }

        /// <summary>The inputs in the file's order. A tile wraps after its period in pixels.</summary>
        public List<ModelInput> Inputs(uint seed, Block block, int periodX = 0, int periodY = 0)
        {
            long[] numbers = { block.X, block.Y, block.Width, block.Height, periodX, periodY };
            bool inRange = block.Width > 0 && block.Height > 0 && periodX >= 0 && periodY >= 0;
            if (!inRange || numbers.Any(number => number % Stride != 0))
                throw new ArgumentException($"A block and a tile must be in multiples of {Stride} pixels.");
            if (FixedWidth != 0 && (block.Width != FixedWidth || block.Height != FixedHeight))
                throw new ArgumentException($"This file makes only blocks of {FixedWidth}x{FixedHeight}.");
            return sources.ConvertAll(source =>
            {
                uint[] columns = Cells(source, block.X, block.Width, periodX);
                uint[] rows = Cells(source, block.Y, block.Height, periodY);
                var values = new float[source.Channels * rows.Length * columns.Length];
                int plane = rows.Length * columns.Length;
                if (source.IsMix) values = Shares.SelectMany(share => Enumerable.Repeat(share, plane)).ToArray();
                else if (source.IsWaves) FillWaves(source, seed, columns, rows, periodX, periodY, values);
                else FillNoise(source, seed, columns, rows, values);
                int[] shape = { 1, source.Channels, rows.Length, columns.Length };
                return new ModelInput { Name = source.Name, Shape = shape, Values = values };
            });
        }

        static int Whole(string word) => int.Parse(word, CultureInfo.InvariantCulture);

        static double Real(string word) => double.Parse(word, CultureInfo.InvariantCulture);

        static long Modulo(long value, long length) => (value % length + length) % length;

        static uint Mix(uint word)
        {
            word = unchecked((word ^ (word >> 16)) * 0x7FEB352Du);
            word = unchecked((word ^ (word >> 15)) * 0x846CA68Bu);
            return word ^ (word >> 16);
        }

        static uint HashRow(uint seed, uint level, uint channel, uint y) =>
            Mix(Mix(Mix(Mix(unchecked(seed + 0x9E3779B9u)) ^ level) ^ channel) ^ y);

        static uint[] Cells(Source source, long start, int length, int period)
        {
            var words = new uint[(length >> source.Level) + 2 * source.Margin];
            for (int index = 0; index < words.Length; index++)
            {
                long cell = (start >> source.Level) - source.Margin + index;
                if (period != 0) cell = Modulo(cell, period >> source.Level);
                words[index] = unchecked((uint)cell);
            }
            return words;
        }

        static void FillNoise(Source source, uint seed, uint[] columns, uint[] rows, float[] values)
        {
            int at = 0;
            for (uint channel = 0; channel < source.Channels; channel++)
            {
                foreach (uint y in rows)
                {
                    uint row = HashRow(seed, (uint)source.Level, channel, y);
                    foreach (uint x in columns) values[at++] = (Mix(row ^ x) >> 8) / 8388608f - 1f;
                }
            }
        }

        // The phase gained a pixel, in 2^-32 turns. A tile holds a whole number of turns.
        static uint Step(double frequency, int period)
        {
            if (period != 0) frequency = Math.Floor(frequency * period + 0.5) / period;
            return unchecked((uint)(long)Math.Floor(frequency * 4294967296.0 + 0.5));
        }

        void FillWaves(
            Source source, uint seed, uint[] columns, uint[] rows, int periodX, int periodY, float[] values)
        {
            int plane = rows.Length * columns.Length;
            for (int pair = 0; pair < source.Channels / 2; pair++)
            {
                uint start = 0, across = 0, down = 0;
                for (int line = 0; line < basis.Count; line++)
                {
                    unchecked
                    {
                        uint multiple = (uint)source.Multiples[pair * basis.Count + line];
                        start += multiple * Hash(seed, 255, (uint)line, 0, 0);
                        across += multiple * Step(basis[line][0], periodX);
                        down += multiple * Step(basis[line][1], periodY);
                    }
                }
                int at = 2 * pair * plane;
                foreach (uint y in rows)
                {
                    foreach (uint x in columns)
                    {
                        uint phase = unchecked(start + ((x * across + y * down) << source.Level));
                        double angle = (phase >> 8) * (2 * Math.PI / 16777216);
                        values[at + plane] = (float)Math.Sin(angle);
                        values[at++] = (float)Math.Cos(angle);
                    }
                }
            }
        }
    }
}
